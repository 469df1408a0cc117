"""Two ways to take a year's catch from numbers at age, behind one interface."""

import numpy as np

from aspm_cli.arrays import Amount, Array
from aspm_cli.processes.harvest import Harvest, PulseCap, baranov_catch, baranov_harvest


class Baranov:
    """Fishing and natural death compete all through the year (baseline, eqs 2 and 7)."""

    def __init__(self, m: Array, cap: float) -> None:
        self.m, self.cap = m, cap

    def harvest(self, catch: Array, biomass: Array, selectivity: Array) -> Harvest:
        return baranov_harvest(catch, biomass, selectivity, self.m, self.cap)

    def catch(self, f: Amount, biomass: Array, selectivity: Array) -> Array:
        return baranov_catch(f, biomass, selectivity, self.m)

    def exposure(self, f: Array, selectivity: Array) -> Array:
        """The share of each age that is caught, over its F."""
        z = self.m + selectivity * f
        return -np.expm1(-z) / z

    def survival(self, f: Array, selectivity: Array) -> tuple[Array, Array]:
        """The shares alive at mid-year and at the end of the year."""
        half_way = np.exp((self.m + selectivity * f) * -0.5)
        return half_way, half_way**2


class Pope:
    """The catch is taken in one pulse at mid-year."""

    def __init__(self, m: Array, cap: float) -> None:
        self.half_year, self.cap = np.exp(-m / 2), PulseCap(cap)

    def harvest(self, catch: Array, biomass: Array, selectivity: Array) -> Harvest:
        return self.cap.harvest(catch, self.catch(1.0, biomass, selectivity))

    def catch(self, f: Amount, biomass: Array, selectivity: Array) -> Array:
        return f * np.vecdot(biomass, selectivity * self.half_year)

    def exposure(self, f: Array, selectivity: Array) -> Array:
        return self.half_year

    def survival(self, f: Array, selectivity: Array) -> tuple[Array, Array]:
        """The shares alive half way through the pulse and at the end of the year."""
        fished = selectivity * f
        return self.half_year * (1 - fished / 2), self.half_year**2 * (1 - fished)
