"""What a model says of a parameter: the values that make sense, and its default search."""

import math
from dataclasses import dataclass

import numpy as np

from aspm_cli.arrays import Amount, Flags
from aspm_cli.assembly.parameters import Role


@dataclass(frozen=True)
class Limits:
    """The values that make sense for a parameter. The upper end is always allowed."""

    lower: float = -math.inf
    upper: float = math.inf
    open_below: bool = False

    def allow(self, value: float) -> bool:
        return self.lower <= value <= self.upper and not (self.open_below and value == self.lower)

    def __str__(self) -> str:
        words = []
        if self.lower > -math.inf:
            words.append(f"{'above' if self.open_below else 'at least'} {self.lower:g}")
        if self.upper < math.inf:
            words.append(f"at most {self.upper:g}")
        return " and ".join(words)


POSITIVE = Limits(0, open_below=True)
NON_NEGATIVE = Limits(0)
PROPORTION = Limits(0, 1)


@dataclass(frozen=True)
class Defaults:
    """What applies to a parameter where the config is silent. Arrays broadcast over its axes."""

    start: Amount | None = None  # None where it can only be fixed
    bounds: tuple[Amount, Amount] = (-math.inf, math.inf)
    limits: Limits = POSITIVE
    per: tuple[str, ...] = ()
    role: Role = "other"
    name: str | None = None  # by default its key
    phase: int = 1
    needed: Flags | np.bool_ | bool = (
        True  # False where nothing depends on an element, so it is not estimated
    )

    @property
    def log_scale(self) -> bool:
        return self.limits == POSITIVE
