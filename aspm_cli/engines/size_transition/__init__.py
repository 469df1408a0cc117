"""The size-transition model (Haddon, chapter 13)."""

from aspm_cli.engines.size_transition.specification import build

__all__ = ["build"]
