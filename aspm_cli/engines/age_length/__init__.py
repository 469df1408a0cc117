"""The lobster ASPM by sex, area, age and length, of which South Coast and Tristan are presets."""

from aspm_cli.engines.age_length.specification import build

__all__ = ["build"]
