"""The baseline age-structured production model (Geromont 1996)."""

from aspm_cli.engines.baseline_aspm.specification import build

__all__ = ["build"]
