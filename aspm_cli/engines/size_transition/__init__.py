"""The size-transition model (Haddon, chapter 13)."""

from aspm_cli.engines.size_transition.building import build

__all__ = ["build"]
