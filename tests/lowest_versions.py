"""Prints the lower bounds in pyproject.toml as pins, which `make lowest-test` gives to pip."""

import re
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"
BOUNDED = re.compile(r"(?P<name>[\w.-]+)(\[.*\])?>=(?P<version>[\d.]+)(,.*)?")


def pins():
    """Of all that a user can install. The developers' tools may be of any version."""
    project = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))["project"]
    extras = [each for name, each in project["optional-dependencies"].items() if name != "dev"]
    for requirements in [project["dependencies"], *extras]:
        for requirement in requirements:
            if not (bounded := BOUNDED.fullmatch(requirement)):
                raise SystemExit(f"'{requirement}' in pyproject.toml needs a lower bound (>=).")
            yield f"{bounded['name']}=={bounded['version']}"


if __name__ == "__main__":
    print(*pins(), sep="\n")
