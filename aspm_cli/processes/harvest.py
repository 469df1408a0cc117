"""The harvest that takes a catch, and the cap that holds it when the stock is too small.

Up to the cap the catch is taken exactly. Past it the harvest levels off a little above the cap,
with a continuous slope, so that an optimiser can find its way back from a collapsed stock.
"""

from typing import NamedTuple

import numpy as np

from aspm_cli.arrays import TINY, Amount, Array
from aspm_cli.autodiff.functions import rounded_minimum


class Harvest(NamedTuple):
    rate: Array
    excess: Array  # how far the rate wanted passes the cap, as a share of the cap


def level_off(within_cap: Amount, excess: Array, cap: Amount, headroom: float) -> Array:
    """The rate, which passes the cap by no more than the headroom, a share of it."""
    return within_cap - cap * headroom * np.expm1(excess * (-1 / headroom))


def over_fleets(rate: Array, killed: Array) -> Array:
    """Σ rate × killed, from [..., fleet] and [..., fleet, class] to [..., class]."""
    if rate.shape[-1] == 1:
        return killed[..., 0, :] * rate
    return (rate[..., None, :] @ killed)[..., 0, :]


def largest(values: Array) -> Array:
    """The maximum along the last axis, by halves."""
    while (count := values.shape[-1]) > 1:
        values = np.maximum(values[..., : (count + 1) // 2], values[..., count // 2 :])
    return values[..., 0]


class PulseCap:
    """The cap on a harvest taken in one pulse."""

    def __init__(self, stated: float, peak_selectivities: tuple[Array, ...] = ()) -> None:
        """The cap drops where a selectivity above 1 would take more than a whole class."""
        most_of_a_class = max(0.95, (1 + stated) / 2)
        self.headroom = min(0.025, (1 / most_of_a_class - 1) / 2)
        self.stated = stated
        self.rate: Amount = stated
        corner = (most_of_a_class - stated) / 2
        for peak in peak_selectivities:
            self.rate = rounded_minimum(most_of_a_class / np.maximum(peak, 0.5), self.rate, corner)

    def harvest(self, catch: Array, available: Array) -> Harvest:
        """The share of the available biomass that the catch takes."""
        wanted = catch / (available + TINY)
        excess = np.maximum(wanted / self.rate - 1, 0.0)
        within_cap = np.minimum(wanted, self.rate)
        return Harvest(level_off(within_cap, excess, self.rate, self.headroom), excess)

    def harvest_by_fleet(self, catch: Array, available: Array, killed: Array) -> Harvest:
        """Each fleet's share of what is available to it, [..., fleet], and the excess, [...].

        With several fleets the cap is on the largest share of any class that they kill between
        them, from `killed` by [..., fleet, class]. Past it, all fall short in proportion.
        """
        if catch.shape[-1] == 1:
            rate, excess = self.harvest(catch[..., 0], available[..., 0])
            return Harvest(rate[..., None], excess)
        wanted = catch / (available + TINY)
        excess = np.maximum(largest(over_fleets(wanted, killed)) / self.stated - 1, 0.0)
        taken = level_off(1.0, excess, 1.0, self.headroom) / (1 + excess)
        return Harvest(wanted * taken[..., None], excess)
