"""The harvest that takes a catch, and the cap that holds it when the stock is too small.

Up to the cap the catch is taken exactly. Past it the harvest levels off a little above the cap,
with a continuous slope, so that an optimiser can find its way back from a collapsed stock.
"""

import math
from typing import NamedTuple

import numpy as np

from aspm_cli.arrays import TINY, Amount, Array
from aspm_cli.autodiff.functions import hold, rounded_minimum


class Harvest(NamedTuple):
    rate: Array
    excess: Array  # how far the rate wanted passes the cap, as a share of the cap


def _level_off(within_cap: Amount, excess: Array, cap: Amount, headroom: float) -> Harvest:
    return Harvest(within_cap - cap * headroom * np.expm1(excess * (-1 / headroom)), excess)


class PulseCap:
    """The cap on a harvest taken in one pulse."""

    def __init__(self, stated: float, peak_selectivities: tuple[Array, ...] = ()) -> None:
        """The cap drops where a selectivity above 1 would take more than a whole class."""
        most_of_a_class = max(0.95, (1 + stated) / 2)
        self.headroom = min(0.025, (1 / most_of_a_class - 1) / 2)
        self.rate: Amount = stated
        corner = (most_of_a_class - stated) / 2
        for peak in peak_selectivities:
            self.rate = rounded_minimum(most_of_a_class / np.maximum(peak, 0.5), self.rate, corner)

    def harvest(self, catch: Array, available: Array) -> Harvest:
        """The share of the available biomass that the catch takes."""
        wanted = catch / (available + TINY)
        excess = np.maximum(wanted / self.rate - 1, 0.0)
        return _level_off(np.minimum(wanted, self.rate), excess, self.rate, self.headroom)


def baranov_catch(f: Amount, biomass: Array, selectivity: Array, m: Array) -> Array:
    """Σ B S F (1 − e^(−Z)) / Z, where Z = M + S F (baseline, eq. 7)."""
    z = m + selectivity * f
    return -f * np.vecdot(biomass * selectivity, np.expm1(-z) / z)


def baranov_harvest(
    catch: Array, biomass: Array, selectivity: Array, m: Array, cap: float
) -> Harvest:
    """The F that takes the catch, by Newton's method.

    Catch is concave in F, so the steps rise to the root from zero: by about 1 each while far
    off, and then quadratically. Only the last step is differentiated, which is exact at a root.
    """
    selected = biomass * selectivity

    def catch_and_slope(f: Amount) -> tuple[Array, Array]:
        fishing = selectivity * f
        z = m + fishing
        alive = np.exp(-z)
        exposure = (1 - alive) / z
        slope = np.vecdot(selected, (m * exposure + fishing * alive) / z)
        return f * np.vecdot(selected, exposure), slope + TINY

    most, slope_at_cap = catch_and_slope(cap)
    target = np.minimum(catch, most)
    f = np.zeros(())
    for _ in range(6 + math.ceil(cap)):
        f = hold(f)
        taken, slope = catch_and_slope(f)
        f = f + (target - taken) / slope
    return _level_off(f, np.maximum(catch - most, 0.0) / (slope_at_cap * cap), cap, 0.025)
