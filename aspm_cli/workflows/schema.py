"""`aspm schema`."""

from typing import Any

from aspm_cli.config.loader import json_schema


def schema() -> dict[str, Any]:
    """The JSON Schema of a config, with which an editor can complete and check the YAML."""
    return json_schema()
