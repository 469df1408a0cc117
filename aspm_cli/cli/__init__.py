"""The `aspm` command."""

import io
import sys

from aspm_cli.cli.app import app


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name that the locale lacks must not crash us
            stream.reconfigure(errors="replace")
    app(prog_name="aspm")
