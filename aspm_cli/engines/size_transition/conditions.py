"""What holds in each season, whatever the numbers: growth, natural death and the fleets' gear.

A class is a sex and a length: the sexes' lengths lie end to end along the last axis. Each
distinct year is worked out once, before the years are run.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from aspm_cli.arrays import Array, Floats
from aspm_cli.assembly import curves
from aspm_cli.assembly.protocol import Values
from aspm_cli.assembly.strata import pick
from aspm_cli.engines.size_transition import gears, increments
from aspm_cli.engines.size_transition.setup import Setup
from aspm_cli.processes.removals import Baranov, CatchEquation, Pope, landed_and_killed


class Fishery(NamedTuple):
    """For each fleet, shares of a class or tonnes for each animal, by [area, fleet, class]."""

    hauled: Array
    landed: Array
    killed: Array
    landed_mass: Array
    exploitable_mass: Array  # the same as the landed mass, but for the textbook


class Conditions(NamedTuple):
    """One season's."""

    growth: Array | None  # G[area, sex, to, from], which broadcasts; None in a season with none
    fishery: Fishery
    equation: CatchEquation
    cap: Array  # [area]: on the fleets' rates together
    mass: Array  # [area, class]

    def grown(self, numbers: Array) -> Array:
        """Numbers are by [area, sex, population, length]."""
        return numbers if self.growth is None else numbers @ self.growth.mT


def by_class(setup: Setup, value: Array, *leading: int) -> Array:
    """From what broadcasts over [..., area, sex, length] to [..., area, class]."""
    return np.broadcast_to(value, (*leading, *setup.shape)).reshape(*leading, setup.shape[0], -1)


def yearly_conditions(setup: Setup, values: Values) -> list[list[Conditions]]:
    """By year and season. Years that are alike share one list."""
    config, seasons = setup.config, len(setup.seasons)
    mass = by_class(setup, curves.tonnes_at(setup.grid.labels, values, config.mass), seasons)
    hauled = {
        gear.selectivity: gears.selectivity(setup, values, gear.selectivity, gear.curve)
        for gear in setup.fleets
    }
    growth_of = increments.growth_matrices(setup, values)
    regime_of_year = _regimes(setup, values)

    @cache
    def fishery_in(year: int) -> Fishery:
        return _fishery(setup, values, hauled, mass, year)

    @cache
    def deaths_in(period: int, season: int, gear_year: int) -> tuple[CatchEquation, Array]:
        m = by_class(setup, pick(values["natural_mortality"], 5, period, season))
        duration, cap = setup.seasons[season].duration, config.harvest_cap
        if config.catch_equation == "baranov":
            return Baranov(m, cap, duration), np.full(len(m), cap)
        peaks = gears.peaks(setup, values, gear_year, season)
        pulse = Pope(m, cap, duration, timing=1.0, peaks=peaks)
        return pulse, np.broadcast_to(pulse.cap.rate, len(m))

    @cache
    def year_of(regime: int, mortality_period: int, growth_period: int) -> list[Conditions]:
        gear_year = regime if gears.scales_females(setup) else 0
        return [
            Conditions(
                growth_of[growth_period][season],
                Fishery(*(each[season] for each in fishery_in(regime))),
                *deaths_in(mortality_period, season, gear_year),
                mass[season],
            )
            for season in range(seasons)
        ]

    periods = setup.mortality_periods.of_year, setup.growth_periods.of_year
    return [year_of(*each) for each in zip(regime_of_year, *periods, strict=True)]


def _regimes(setup: Setup, values: Values) -> list[int]:
    """For each year, the first that has the same selectivities and legal sizes."""
    years = setup.legal_size_year
    rules: list[Floats] = []
    for gear in setup.fleets:
        sizes = values[gear.legal_size][..., years].reshape(-1, len(years))
        rules += [sizes, np.stack([gear.biomass_period, gear.removal_period])]
    first: dict[bytes, int] = {}
    return [first.setdefault(each.tobytes(), y) for y, each in enumerate(np.concatenate(rules).T)]


def _fishery(
    setup: Setup, values: Values, hauled: dict[str, Array], mass: Array, year: int
) -> Fishery:
    """With the seasons as a leading axis."""
    seasons, by_fleet = len(setup.seasons), []
    for gear in setup.fleets:
        removing, measuring = (
            by_class(setup, pick(hauled[gear.selectivity], 5, periods[year]), seasons)
            for periods in (gear.removal_period, gear.biomass_period)
        )
        sizes = values[gear.legal_size][..., setup.legal_size_year[year]]
        legal = by_class(setup, setup.grid.share_from(sizes), seasons)
        mortality = by_class(setup, values[gear.discard_mortality][..., None], seasons)
        by_fleet.append((removing, measuring, legal, mortality))
    # Joined before the arithmetic, whose results then lie in one run and need no copying.
    removing, measuring, legal, mortality = (
        np.stack(each, axis=-2) for each in zip(*by_fleet, strict=True)
    )
    landed, killed = landed_and_killed(removing, legal, mortality)
    mass = mass[..., None, :]
    landed_mass = landed * mass
    exploitable = measuring * legal * mass if setup.config.textbook else landed_mass  # eq. 13.22
    return Fishery(removing, landed, killed, landed_mass, exploitable)
