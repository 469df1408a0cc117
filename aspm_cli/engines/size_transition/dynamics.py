"""The size-transition model's year: grow, die, be measured, be fished (Haddon, eq. 13.17)."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from aspm_cli.arrays import TINY, Amount, Array
from aspm_cli.assembly import curves, recruitment
from aspm_cli.assembly.protocol import Equilibrium, Fishing, Outcome, Values
from aspm_cli.autodiff.functions import solve
from aspm_cli.config.schema.series import Gear
from aspm_cli.engines.size_transition import increments
from aspm_cli.engines.size_transition.setup import Setup
from aspm_cli.likelihoods.term import Row
from aspm_cli.processes.harvest import Harvest, PulseCap

# Gives a season's harvest rate from its share of the catch and the numbers there to be fished.
Harvester = Callable[[float, Array], Amount]


class State(NamedTuple):
    survivors: Array  # [length]
    expected_recruits: Array  # []


class Passage(NamedTuple):
    """Numbers by class through one year. The lists run over the seasons."""

    before_fishing: list[Array]  # [length]
    rates: list[Amount]  # [area]
    after_fishing: Array  # [length]: in the last season
    survivors: Array  # [length]


class SizeTransition:
    def __init__(self, setup: Setup, values: Values) -> None:
        self.setup, self.values = setup, values
        config, lengths = setup.config, setup.grid.labels
        self.growth = increments.growth_matrices(setup, values)
        self.m = values["natural_mortality"]
        self.survival = [np.exp(-self.m * season.duration) for season in setup.seasons]
        self.mass = curves.tonnes_at(lengths, values, config.mass)
        self.maturity = curves.length_curve(values, "maturity", config.maturity, lengths)
        self.fecundity = self.mass * self.maturity
        self.surveys = {
            name: curves.length_curve(values, f"surveys.{name}", config.surveys[name], lengths)
            for name in setup.surveys
        }
        by_period = curves.length_curve(values, "selectivity", config.selectivity, lengths)
        by_period = by_period.reshape(-1, len(lengths))
        legal = setup.grid.share_from(values["legal_size"][setup.legal_size_year])
        self.exploitable_mass = by_period[setup.biomass_period] * legal * self.mass  # eq. 13.22
        self.selectivity = by_period[setup.removal_period] * legal
        self.cap = PulseCap(config.harvest_cap)
        self.largest_rate = np.array([config.harvest_cap / max(s.catch for s in setup.seasons)])

        self.r1 = values["recruitment.mean"]
        self.unfished_per_recruit = self._spawning(self._steady_year(0.0, year=0))
        self.unfished = (self.r1 * self.unfished_per_recruit)[None]
        self.stock_recruit = recruitment.stock_recruit(
            config.recruitment, values, self.unfished[0], self.r1
        )

    def _pass_year(self, numbers: Array, year: int, harvester: Harvester) -> Passage:
        """Numbers may have a leading axis, to pass many populations at once."""
        growth_first = self.setup.config.order == "growth_first"
        before_fishing, rates = [], []
        for season, growth, survival in zip(
            self.setup.seasons, self.growth, self.survival, strict=True
        ):
            before_fishing.append((numbers @ growth.mT if growth_first else numbers) * survival)
            rates.append(harvester(season.catch, before_fishing[-1]))
            after_fishing = before_fishing[-1] * (1 - self.selectivity[year] * rates[-1])
            numbers = after_fishing if growth_first else after_fishing @ growth.mT
        return Passage(before_fishing, rates, after_fishing, numbers)

    def _steady_numbers(self, rate: Amount, year: int) -> Array:
        """(I − T)⁻¹ R for one recruit, where T is the year's passage at a constant harvest rate."""
        identity = np.eye(len(self.setup.recruit_shares))
        transition = self._pass_year(identity, year, lambda share, _: share * rate).survivors.mT
        return solve(identity - transition, self.setup.recruit_shares)

    def _steady_year(self, rate: Amount, year: int) -> Passage:
        return self._pass_year(
            self._steady_numbers(rate, year), year, lambda share, _: share * rate
        )

    def _spawning(self, passage: Passage) -> Array:
        return np.vecdot(passage.before_fishing[0], self.fecundity)  # eq. 13.23

    def _exploitable(self, passage: Passage, year: int) -> Array:
        """The mean over the seasons, by their shares of the catch."""
        seasons = zip(self.setup.seasons, passage.before_fishing, strict=True)
        return np.vecdot(
            sum(s.catch * numbers for s, numbers in seasons), self.exploitable_mass[year]
        )

    def _catch(self, passage: Passage, year: int) -> Array:
        fished = sum(map(np.multiply, passage.rates, passage.before_fishing))
        return np.vecdot(fished, self.selectivity[year] * self.mass)  # eq. 13.18

    def _sampled(self, gear: Gear, passage: Passage, year: int) -> Array:
        """The numbers by class that a gear meets, up to a factor."""
        if gear.survey is not None:
            present = passage.before_fishing[0] if gear.timing == "start" else passage.after_fishing
            return present * self.surveys[gear.survey]
        # Each season counts by its share of the catch, which holds in a year with no catch too.
        return self.selectivity[year] * sum(
            numbers * (season.catch / (np.vecdot(numbers, self.exploitable_mass[year]) + TINY))
            for season, numbers in zip(self.setup.seasons, passage.before_fishing, strict=True)
        )

    def initial_state(self) -> State:
        rate, shares = self.values["initial_harvest"], self.setup.recruit_shares
        recruits = self.stock_recruit.equilibrium_recruits(
            self._spawning(self._steady_year(rate, 0))
        )
        if self.setup.config.textbook:  # Box 13.3, which is not an equilibrium of the year above
            survival = np.maximum(self.survival[0] - self.selectivity[0] * rate, 0.0)
            numbers = solve(np.eye(len(shares)) - self.growth[0] * survival, shares)
        else:
            numbers = self._steady_numbers(rate, 0)
        return State(recruits * (numbers - shares), recruits)

    def step(
        self, state: State, year: int, fishing: Fishing, deviation: Amount
    ) -> tuple[Outcome[Passage], State]:
        year = min(year, len(self.setup.removal_period) - 1)
        recruits = state.expected_recruits * np.exp(deviation)
        asked: list[Array] = []
        harvests: list[Harvest] = []

        def harvester(share: float, numbers: Array) -> Array:  # eq. 13.16
            available = np.vecdot(numbers, self.exploitable_mass[year])
            asked.append(share * fishing.wanted(available))
            harvests.append(self.cap.harvest(asked[-1], available))
            return harvests[-1].rate

        passage = self._pass_year(
            state.survivors + recruits * self.setup.recruit_shares, year, harvester
        )
        spawning, exploitable = self._spawning(passage), self._exploitable(passage, year)
        indices = {
            name: np.vecdot(self._sampled(gear, passage, year), self.mass)
            if gear.survey
            else exploitable
            for name, gear in self.setup.config.indices.items()
            if gear.survey in (None, *self.surveys)
        }
        outcome = Outcome(
            spawning_biomass=spawning[None],
            exploitable_biomass=exploitable[None],
            harvest_rate=sum((harvest.rate for harvest in harvests), np.zeros(1)),
            catch_asked=sum(asked, np.zeros(1)),
            catch=self._catch(passage, year)[None],
            excess=sum((harvest.excess for harvest in harvests), np.zeros(1)),
            indices={name: abundance[None] for name, abundance in indices.items()},
            extras={
                "total_biomass": np.vecdot(passage.before_fishing[0], self.mass)[None],
                "recruitment": np.ravel(recruits),
            },
            detail=passage,
        )
        return outcome, State(passage.survivors, self.stock_recruit.recruits(spawning))

    def equilibrium(self, rate: Array) -> Equilibrium:
        passage = self._steady_year(rate, year=-1)
        spawning, catch = self._spawning(passage), self._catch(passage, -1)[None]
        recruits = self.stock_recruit.equilibrium_recruits(spawning)
        return Equilibrium(
            catch=recruits * catch,
            catch_per_recruit=catch,
            spawning_biomass=recruits * spawning[None],
            exploitable_biomass=recruits * self._exploitable(passage, -1)[None],
            spawning_potential=spawning / self.unfished_per_recruit,
        )

    def predictions(self, history: Sequence[Outcome[Passage]]) -> dict[str, Array]:
        setup, found = self.setup, {}
        for term in setup.length_terms:
            gear = setup.config.lengths[term.series]
            samples = [self._sampled(gear, history[y].detail, y) for y in term.year_positions]
            found[term.name] = np.stack(samples)
        if tags := setup.tags:
            found["tags.mean"], found["tags.sd"] = increments.increments(
                setup, self.values, tags.release_lengths, tags.years_at_liberty
            )
        return found

    def quantities(self, history: Sequence[Outcome[Passage]]) -> dict[str, Array]:
        found = recruitment.recruitment_quantities(self.stock_recruit, self.values, self.r1)
        return {**found, "initial_harvest": self.values["initial_harvest"]}

    def tables(self, history: Sequence[Outcome[Passage]]) -> dict[str, list[Row]]:
        setup, config = self.setup, self.setup.config
        rows = partial(curves.curve_rows, along="length", grid=setup.grid.labels)
        changes = np.flatnonzero(np.diff(self.selectivity[:-1], axis=0, prepend=np.nan).any(axis=1))
        periods = [str(config.years.first + year) for year in changes]
        edges = setup.grid.lower_edges
        grown = np.linalg.multi_dot([np.eye(len(edges)), *self.growth[::-1]])
        steps = edges[:, None] - edges
        mean = (grown * steps).sum(axis=0)
        growth = {
            "mean_increment": mean,
            "sd_increment": np.sqrt((grown * (steps - mean) ** 2).sum(axis=0)),
            "mass_kg": self.mass * 1000,
        }
        return {
            "selectivity": rows({"fishery": self.selectivity[changes]}, {"period": periods})
            + rows(self.surveys, {"period": [None]}),
            "growth": rows(growth, {}),
            "biology": rows({"maturity": self.maturity, "natural_mortality": self.m}, {}),
            "growth_matrix": [
                {"season": season, "from": edges[j], "to": edges[i], "probability": matrix[i, j]}
                for season, matrix in zip(config.seasons or [None], self.growth, strict=True)
                for j, i in zip(*np.nonzero(matrix.T), strict=True)
            ],
            "stock_recruit": recruitment.stock_recruit_table(
                self.stock_recruit, self.unfished, history
            ),
        }
