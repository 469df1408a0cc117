"""The `mse` section: the harvest rules to compare."""

from aspm_cli.config.base import Section


class Mse(Section):
    """The harvest rules that `aspm mse` compares."""
