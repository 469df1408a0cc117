"""What one fleet's harvest rate of 1 does, in each regime, to an animal alive at a year's start."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from aspm_cli.arrays import Array, Ints
from aspm_cli.assembly.protocol import Values
from aspm_cli.engines.age_length import gears
from aspm_cli.engines.age_length.biology import Biology
from aspm_cli.engines.age_length.regimes import Regimes
from aspm_cli.engines.age_length.setup import Setup
from aspm_cli.processes.harvest import Harvest, PulseCap, largest
from aspm_cli.processes.removals import landed_and_killed


class Animals(Protocol):
    """What the dynamics know of the stock before they come to the fleets."""

    setup: Setup
    values: Values
    biology: Biology
    regimes: Regimes
    legal_sizes: list[Array]  # for each fleet, [sex, area, year]


class Detail(NamedTuple):
    numbers: Array  # [sex, area, age]: at the start of the year
    available: Array  # [fleet, area]: the catch that a harvest rate of 1 would take
    rate: Array  # [fleet, area]


def over_animals(numbers: Array, each: Array) -> Array:
    """An amount for each animal, summed over sex and age in each area."""
    return np.vecdot(numbers, each).sum(axis=0)


@dataclass(frozen=True)
class FleetEffect:
    hauled: Array  # [sex, area, regime, length], at most 1
    landed: Array  # likewise
    killed: Array  # likewise
    scale: Array  # [sex, area, regime]: what those three are multiplied by
    death_rate: Array  # [sex, area, regime, age]
    yield_mass: Array  # likewise
    discard_mass: Array | None  # likewise, where there is a legal size


def fleet_effect(animals: Animals, fleet: int, years: Ints) -> FleetEffect:
    """With the gear of a year for each regime, or of one year for them all."""
    setup, values, biology = animals.setup, animals.values, animals.biology
    key, gear = setup.config.by_fleet("selectivity")[fleet]
    periods, weights = setup.period_of_year[fleet][years], setup.shift_weights[fleet]
    shifts = values[f"{key}.shifts"] @ weights[years].T if weights.size else 0.0
    hauled, scale = gears.selectivity(setup, values, key, gear, periods, shifts)
    at_mid_year = biology.half_year * scale[..., None]

    legal = setup.grid.share_from(animals.legal_sizes[fleet][..., years])
    if (legal < 1).any():
        key, discards = setup.config.by_fleet("discards")[fleet]
        mortality = values[f"{key}.mortality"][..., None, None]
        landed, killed = landed_and_killed(hauled, legal, mortality)
        landed_share, killed_share = biology.share_by_age(landed), biology.share_by_age(killed)
        counted = hauled * ((1 - legal) * (1.0 if discards.counts == "hauled" else mortality))
        discard_mass = at_mid_year * biology.mass_by_age(counted, mid_year=True)
    else:
        landed = killed = hauled
        landed_share = killed_share = biology.share_by_age(hauled)
        discard_mass = None
    yield_mass = at_mid_year * biology.mass_by_age(landed, True, landed_share)
    death_rate = scale[..., None] * killed_share
    return FleetEffect(hauled, landed, killed, scale, death_rate, yield_mass, discard_mass)


class FleetCap:
    """The cap on the fleets' pulse in each regime."""

    def __init__(self, stated: float, fleets: Sequence[FleetEffect]) -> None:
        self.stated, self.fleets, first = stated, fleets, fleets[0]
        regimes = first.scale.shape[-1]
        self.caps = [PulseCap(stated, tuple(first.scale[..., r])) for r in range(regimes)]
        # One fleet's cap is on its own rate, so it has no use for the shares killed.
        killed = first.killed[None]
        if len(fleets) > 1:
            killed = np.stack([each.killed * each.scale[..., None] for each in fleets])
        self.killed = np.moveaxis(killed, (3, 2), (0, 1))  # [regime, area, fleet, sex, length]

    def harvest(self, asked: Array, available: Array, regime: int) -> Harvest:
        """Amounts are by [fleet, area], and the excess by [area]."""
        killed = self.killed[regime].reshape(*asked.mT.shape, -1)
        rate, excess = self.caps[regime].harvest_by_fleet(asked.mT, available.mT, killed)
        return Harvest(rate.mT, excess)

    def largest_rates(self, regime: int) -> Array:
        """[fishery]: no class loses more than the cap while the shares of these sum to 1."""
        if len(self.fleets) == 1:
            return np.ravel(self.caps[regime].rate)
        scales = np.stack([fleet.scale[..., regime] for fleet in self.fleets])
        return self.stated / np.maximum(largest(scales.mT), 1.0).ravel()


def thinning(biology: Biology, seen_by: FleetEffect, by: FleetEffect) -> Array:
    """The yield mass that one fleet loses to half of another's harvest (Tristan, eq. 25)."""
    at_mid_year = biology.half_year * (seen_by.scale * by.scale / 2)[..., None]
    return at_mid_year * biology.mass_by_age(seen_by.landed * by.hauled, True)


def thinned(available: Array, year: Detail, losses: Sequence[Array], regime: int) -> Array:
    """[area]: what is available, less the `thinning` by each fleet, where that counts."""
    if not losses:
        return available  # South Coast, eq. 18
    lost = [over_animals(year.numbers, each[:, :, regime]) for each in losses]
    return available - (year.rate * np.stack(lost)).sum(axis=0)
