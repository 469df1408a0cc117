"""Numbers by class through one year's seasons (Haddon, eq. 13.17), and where repeating it leads."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from aspm_cli.arrays import Array
from aspm_cli.autodiff.functions import solve
from aspm_cli.engines.size_transition.conditions import Conditions
from aspm_cli.engines.size_transition.setup import Setup
from aspm_cli.processes.movement import Routes, destinations

# Gives the rates by [area, fleet] from a season's position and the numbers at its start.
Harvester = Callable[[int, Array], Array]


class Fished(NamedTuple):
    """One season's deaths. Numbers are by [area, class]."""

    conditions: Conditions
    rate: Array  # [area, fleet]
    counted: Array  # before any fishing: at the start, or under a pulse just before it
    exposed: Array  # what a rate of 1 would meet
    sighted: Array  # what CPUE follows: at mid-season, or under a pulse just before it
    left: Array

    @property
    def catch(self) -> Array:  # eq. 13.18
        return self.rate * np.vecdot(self.exposed[:, None], self.conditions.fishery.landed_mass)

    @property
    def exploitable(self) -> Array:
        """[area, fleet]."""
        return np.vecdot(self.sighted[:, None], self.conditions.fishery.exploitable_mass)


def pass_year(
    setup: Setup, year: Sequence[Conditions], numbers: Array, harvester: Harvester
) -> tuple[list[Fished], Array]:
    """Each season's deaths, and the survivors. Numbers come and go by [area, sex, length]."""
    areas, sexes, lengths = setup.shape
    growth_first, seasons = setup.config.order == "growth_first", []
    numbers = numbers[:, :, None]
    for season, conditions in enumerate(year):
        start = (conditions.grown(numbers) if growth_first else numbers).reshape(areas, -1)
        rate = harvester(season, start)
        equation, killed = conditions.equation, conditions.fishery.killed
        exposed = start * equation.exposure(rate, killed)
        half_way, survival = equation.survival(rate, killed)
        if setup.config.catch_equation == "baranov":
            counted, sighted = start, start * half_way
        else:
            counted = sighted = exposed
        seasons.append(Fished(conditions, rate, counted, exposed, sighted, start * survival))
        numbers = seasons[-1].left.reshape(areas, sexes, 1, lengths)
        numbers = numbers if growth_first else conditions.grown(numbers)
    return seasons, numbers[:, :, 0]


def steady_numbers(
    setup: Setup, year: Sequence[Conditions], rates: Array, entry: Array, routes: Routes
) -> Array:
    """(I − T)⁻¹ R, where T is the year at constant rates, given by [season, area, fleet].

    R, the `entry`, and the result are by [area, sex, length].
    """
    areas, sexes, lengths = setup.shape
    fates = np.eye(lengths)  # [area, sex, from, to]
    for conditions, rate in zip(year, rates, strict=True):
        _, survival = conditions.equation.survival(rate, conditions.fishery.killed)
        survival = survival.reshape(areas, sexes, 1, lengths)
        if setup.config.order == "growth_first":
            fates = conditions.grown(fates) * survival
        else:
            fates = conditions.grown(fates * survival)
    if routes:
        return _steady_with_movement(fates, entry, routes)
    system = np.eye(lengths) - fates.mT
    solved = [solve(system[at], entry[at]) for at in np.ndindex(areas, sexes)]
    return np.stack(solved).reshape(setup.shape)


def _steady_with_movement(fates: Array, entry: Array, routes: Routes) -> Array:
    """One system for each sex. With length outermost it is block triangular, and quick to solve."""
    areas, sexes, lengths = entry.shape
    reached = np.broadcast_to(destinations(areas, routes), (areas, *entry.shape))
    solved = []
    for sex in range(sexes):
        moves = np.moveaxis(reached[:, :, sex], -1, 0)[:, :, None]  # [to, to area, 1, from area]
        grows = np.moveaxis(fates[:, sex], (0, 2), (2, 0))[:, None]  # [to, 1, from, from area]
        system = np.eye(areas * lengths) - (moves * grows).reshape(areas * lengths, -1)
        solved.append(solve(system, entry[:, sex].mT.ravel()).reshape(lengths, areas).mT)
    return np.stack(solved, axis=1)
