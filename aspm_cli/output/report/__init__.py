"""The HTML report, drawn from what a run directory holds."""

from aspm_cli.output.run_directory import RunDirectory


def write_report(directory: RunDirectory) -> None:
    """Bring report.html and figures/ up to date."""


def write_comparison(directory: RunDirectory) -> None:
    """Draw report.html and figures/ for the tables of `aspm compare`."""
