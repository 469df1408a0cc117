"""Two ways to take several fleets' catches in one season, behind one interface.

The last axis is the class: an age, a length, or the classes of both sexes end to end. Any leading
axes, such as areas, are fished apart.

    catch, rate   [..., fleet]
    landed        [..., fleet, class]: the tonnes at the season's start that a fleet would land
    killed        [..., fleet, class]: the share of a class that it kills, discards included
"""

from abc import ABC, abstractmethod

import numpy as np

from aspm_cli.arrays import Amount, Array
from aspm_cli.processes.baranov import baranov_exposure, baranov_rates
from aspm_cli.processes.harvest import Harvest, PulseCap, over_fleets

LEAST_MORTALITY = 1e-10  # keeps (1 − e^(−Z)) / Z computable in a season of no length


def landed_and_killed(hauled: Array, legal: Array, mortality: Amount) -> tuple[Array, Array]:
    """A fleet lands the legal share of what it hauls, and some of the rest dies."""
    return hauled * legal, hauled * (legal + mortality * (1 - legal))


class CatchEquation(ABC):
    @abstractmethod
    def harvest(self, catch: Array, landed: Array, killed: Array) -> Harvest:
        """The rates that take the catches, [..., fleet], and the excess over the cap, [...]."""

    @abstractmethod
    def exposure(self, rate: Array, killed: Array) -> Array:
        """[..., class]: the share of a class that the fleets meet."""

    @abstractmethod
    def survival(self, rate: Array, killed: Array) -> tuple[Array, Array]:
        """[..., class]: the shares alive half way through the fishing, and at the season's end."""

    def catch(self, rate: Array, landed: Array, killed: Array) -> Array:
        return rate * np.vecdot(landed, self.exposure(rate, killed)[..., None, :])


class Baranov(CatchEquation):
    """Fishing and natural death compete all through the season (baseline, eqs 2 and 7).

    F is for the season, not for a year, and the cap is on its sum over the fleets.
    """

    def __init__(self, m: Array, cap: float, duration: float = 1.0) -> None:
        self.m, self.cap = np.maximum(m * duration, LEAST_MORTALITY), cap

    def harvest(self, catch: Array, landed: Array, killed: Array) -> Harvest:
        return baranov_rates(catch, landed, killed, self.m, self.cap)

    def exposure(self, rate: Array, killed: Array) -> Array:
        return baranov_exposure(rate, killed, self.m)

    def survival(self, rate: Array, killed: Array) -> tuple[Array, Array]:
        half_way = np.exp((self.m + over_fleets(rate, killed)) * -0.5)
        return half_way, half_way**2


class Pope(CatchEquation):
    """The catches are taken in one pulse, by default half way through the season's deaths."""

    def __init__(
        self,
        m: Array,
        cap: float,
        duration: float = 1.0,
        timing: float = 0.5,
        peaks: tuple[Array, ...] = (),
    ) -> None:
        """`peaks` are the highest selectivities, where they can pass 1."""
        self.to_pulse = np.exp(m * (-duration * timing))
        self.to_end = np.exp(m * -duration)
        self.cap = PulseCap(cap, peaks)

    def harvest(self, catch: Array, landed: Array, killed: Array) -> Harvest:
        available = np.vecdot(landed, self.to_pulse[..., None, :])
        return self.cap.harvest_by_fleet(catch, available, killed)

    def exposure(self, rate: Array, killed: Array) -> Array:
        return self.to_pulse

    def survival(self, rate: Array, killed: Array) -> tuple[Array, Array]:
        fished = over_fleets(rate, killed)
        return self.to_pulse * (1 - fished / 2), self.to_end * (1 - fished)
