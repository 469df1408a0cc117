"""Surplus production curves, in terms of depletion b = B/K and a shape."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aspm_cli.arrays import Array

# Keeps the slope of a fractional power finite where its base reaches zero.
LEAST_BASE = 1e-30


class ProductionCurve(NamedTuple):
    growth: Callable[[Array, Array], Array]  # production over r B, at a depletion
    depletion: Callable[[Array, Array], Array]  # its inverse: where a given growth is reached
    best_depletion: Callable[[Array], Array]  # Bmsy/K


def _power(base: Array, exponent: Array) -> Array:
    """Exactly 0 where the base is not positive: a small power of a mere floor is not small."""
    return np.maximum(base, 0.0) * np.maximum(base, LEAST_BASE) ** (exponent - 1)


CURVES = {
    "schaefer": ProductionCurve(
        growth=lambda b, _: 1 - b,
        depletion=lambda growth, _: np.maximum(1 - growth, 0.0),
        best_depletion=lambda _: 0.5,
    ),
    "fox": ProductionCurve(
        growth=lambda b, _: -np.log(np.maximum(b, LEAST_BASE)),
        depletion=lambda growth, _: np.exp(-growth),
        best_depletion=lambda _: 1 / math.e,
    ),
    "pella_tomlinson": ProductionCurve(
        growth=lambda b, p: (1 - np.maximum(b, LEAST_BASE) ** p) / p,
        depletion=lambda growth, p: _power(1 - p * growth, 1 / p),
        best_depletion=lambda p: (1 + p) ** (-1 / p),
    ),
    # West Coast, eqs 1 and 2: the whole bracket is raised to V, and is zero above K.
    "west_coast": ProductionCurve(
        growth=lambda b, v: _power(1 - b, v),
        depletion=lambda growth, v: np.maximum(1 - _power(growth, 1 / v), 0.0),
        best_depletion=lambda v: 1 / (1 + v),
    ),
}
