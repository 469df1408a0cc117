"""The size-transition model's year: recruit; in each season grow, die and be fished; then move."""

from collections.abc import Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from aspm_cli.arrays import Amount, Array
from aspm_cli.assembly import curves, movement, recruitment
from aspm_cli.assembly.exploitable_status import ExploitableStatus
from aspm_cli.assembly.protocol import Equilibrium, Fishing, Outcome, Removals, Values
from aspm_cli.autodiff.functions import solve
from aspm_cli.engines.size_transition import status
from aspm_cli.engines.size_transition.conditions import yearly_conditions
from aspm_cli.engines.size_transition.passage import Fished, pass_year, steady_numbers
from aspm_cli.engines.size_transition.sampling import Sampler, Year
from aspm_cli.engines.size_transition.setup import Setup
from aspm_cli.engines.size_transition.tables import curve_tables, season_table
from aspm_cli.likelihoods.term import Row
from aspm_cli.processes.movement import moved


class State(NamedTuple):
    survivors: Array  # [area, sex, length]
    expected_recruits: Array  # []: of each sex, over all areas


class Steady(NamedTuple):
    """An equilibrium, for one recruit of each sex."""

    numbers: Array  # [area, sex, length], with the recruits
    seasons: list[Fished]
    spawning: Array  # [area]


class SizeTransition:
    def __init__(self, setup: Setup, values: Values) -> None:
        self.setup, self.values = setup, values
        config = setup.config
        self.years = yearly_conditions(setup, values)
        self.sampler = Sampler(setup, values)
        self.routes = movement.routes(setup.routes, values)
        self.maturity = curves.length_curve(values, "maturity", config.maturity, setup.grid.labels)
        mass = self.years[0][0].mass.reshape(setup.shape)
        self.fecundity = (mass * self.maturity)[:, setup.spawners]
        self.area_shares = recruitment.area_shares(values)
        entry = self.area_shares[:, None, None] * setup.recruit_shares
        self.entry = np.broadcast_to(entry, setup.shape)
        self.largest_rate = self._largest_rate()

        self.r1 = values["recruitment.mean"]
        self.virgin = self._steady(0)
        self.unfished = self.r1 * self.virgin.spawning
        self.stock_recruit = recruitment.stock_recruit(
            config.recruitment, values, self.unfished.sum(), self.r1
        )

    def _by_season(self, by_fishery: Array) -> Array:
        """[season, area, fleet]. A whole year's amount is split by the seasons' shares."""
        grid = self.setup.fisheries.grid(by_fishery).mT
        return grid if len(grid) == len(self.setup.seasons) else grid * self.setup.catch_shares[-1]

    def _by_fishery(self, by_season: Sequence[Array]) -> Array:
        """The reverse: each season's amount is by [area, fleet]."""
        if self.setup.fisheries.shape[0] == len(by_season):
            return np.stack(by_season).mT.ravel()
        return reduce(np.add, by_season).mT.ravel()

    def _largest_rate(self) -> Array:
        caps = [conditions.cap for conditions in self.years[-1]]
        if self.setup.fisheries.shape[0] < len(caps):
            shares = self.setup.catch_shares[-1, :, 0, 0]
            caps = [reduce(np.minimum, (c / s for c, s in zip(caps, shares, strict=True) if s))]
        return np.broadcast_to(np.stack(caps)[:, None], self.setup.fisheries.shape).ravel()

    def _spawning(self, seasons: Sequence[Fished]) -> Array:  # eq. 13.23
        numbers = seasons[0].counted.reshape(self.setup.shape)
        return np.vecdot(numbers[:, self.setup.spawners], self.fecundity)

    def _steady(self, year: int, rates: Array | None = None) -> Steady:
        """Under one year's conditions, and rates by [season, area, fleet]; by default none."""
        held = np.zeros(self.setup.catch_shares.shape[1:]) if rates is None else rates
        numbers = steady_numbers(self.setup, self.years[year], held, self.entry, self.routes)
        seasons, _ = pass_year(self.setup, self.years[year], numbers, lambda at, _: held[at])
        return Steady(numbers, seasons, self._spawning(seasons))

    @cached_property
    def _unfished_spawning_per_recruit(self) -> Array:
        """With the biology of the reference points."""
        periods = self.setup.mortality_periods, self.setup.growth_periods
        unchanged = all(each.of_year[-1] == each.of_year[0] for each in periods)
        return (self.virgin if unchanged else self._steady(-1)).spawning.sum()

    def initial_state(self) -> State:
        setup, rate = self.setup, self.values["initial_harvest"]
        if setup.config.initial_harvest == 0 and not setup.config.textbook:
            return State(self.r1 * (self.virgin.numbers - self.entry), self.r1)
        first_fleet = np.zeros(setup.catch_shares.shape[1:])
        first_fleet[..., 0] = setup.initial_shares[:, None]
        numbers, _, spawning = self._steady(0, first_fleet * rate)
        recruits = self.stock_recruit.equilibrium_recruits(spawning.sum())
        if setup.config.textbook:
            numbers = self._textbook_start(rate)
        return State(recruits * (numbers - self.entry), recruits)

    def _textbook_start(self, rate: Array) -> Array:
        """Box 13.3, which is not an equilibrium of the model's year."""
        (conditions,), shares = self.years[0], self.setup.recruit_shares
        assert conditions.growth is not None
        _, unfished = conditions.equation.survival(np.zeros((1, 1)), conditions.fishery.killed)
        survival = np.maximum(unfished[0] - conditions.fishery.killed[0, 0] * rate, 0.0)
        growth = conditions.growth.reshape(len(shares), -1)
        return solve(np.eye(len(shares)) - growth * survival, shares)[None, None]

    def step(
        self, state: State, year: int, fishing: Fishing, deviation: Amount
    ) -> tuple[Outcome[Year], State]:
        year = min(year, len(self.years) - 1)
        recruits = state.expected_recruits * np.exp(deviation)
        asked, excess = list(self._by_season(fishing.catch)), []
        added_rates = None if fishing.rate is None else self._by_season(fishing.rate)

        def harvester(season: int, numbers: Array) -> Array:  # eq. 13.16
            equation, fishery = self.years[year][season].equation, self.years[year][season].fishery
            tonnes = numbers[:, None] * fishery.exploitable_mass
            if added_rates is not None:
                added = equation.catch(added_rates[season], tonnes, fishery.killed)
                asked[season] = asked[season] + added
            harvest = equation.harvest(asked[season], tonnes, fishery.killed)
            excess.append(harvest.excess)
            return harvest.rate

        numbers = state.survivors + recruits * self.entry
        seasons, survivors = pass_year(self.setup, self.years[year], numbers, harvester)
        lived = Year(seasons, self.setup.catch_shares[year])
        removals = Removals(
            rate=self._by_fishery([season.rate for season in seasons]),
            asked=self._by_fishery(asked),
            catch=self._by_fishery([season.catch for season in seasons]),
        )
        spawning, by_area = self._spawning(seasons), self.setup.fisheries.by_area
        outcome = Outcome(
            spawning_biomass=spawning,
            exploitable_biomass=lived.exploitable[:, 0],
            harvest_rate=by_area(removals.rate),
            catch_asked=by_area(removals.asked),
            catch=by_area(removals.catch),
            excess=reduce(np.add, excess),
            indices=self.sampler.indices(lived),
            extras={
                "total_biomass": np.vecdot(seasons[0].counted, seasons[0].conditions.mass),
                "recruitment": recruits * self.area_shares,
            },
            by_fishery=removals,
            detail=lived,
        )
        expected = self.stock_recruit.recruits(spawning.sum())
        return outcome, State(moved(survivors, self.routes), expected)

    def equilibrium(self, rate: Array) -> Equilibrium:
        _, seasons, spawning = self._steady(-1, self._by_season(rate))
        catch = self._by_fishery([season.catch for season in seasons])
        recruits = self.stock_recruit.equilibrium_recruits(spawning.sum())
        exploitable = Year(seasons, self.setup.catch_shares[-1]).exploitable[:, 0]
        return Equilibrium(
            catch=recruits * catch,
            catch_per_recruit=catch,
            spawning_biomass=recruits * spawning,
            exploitable_biomass=recruits * exploitable,
            spawning_potential=spawning.sum() / self._unfished_spawning_per_recruit,
        )

    def predictions(self, history: Sequence[Outcome[Year]]) -> dict[str, Array]:
        return self.sampler.predictions([year.detail for year in history])

    def quantities(self, history: Sequence[Outcome[Year]]) -> dict[str, Array]:
        years = [year.detail for year in history]
        return {
            **recruitment.recruitment_quantities(self.stock_recruit, self.values, self.r1),
            "initial_harvest": self.values["initial_harvest"],
            **status.season_rates(self.setup, years[-1]),
            **self._status(years).quantities(),
        }

    def _status(self, years: Sequence[Year]) -> ExploitableStatus:
        return status.exploitable_status(self.setup, years, self.virgin.seasons, self.r1)

    def tables(self, history: Sequence[Outcome[Year]]) -> dict[str, list[Row]]:
        years = [year.detail for year in history]
        return {
            **curve_tables(self.setup, self.values, self.years, self.sampler, self.maturity),
            **season_table(self.setup, years),
            "exploitable_status": self._status(years).rows(),
            "stock_recruit": recruitment.stock_recruit_table(
                self.stock_recruit, self.unfished, history
            ),
        }
