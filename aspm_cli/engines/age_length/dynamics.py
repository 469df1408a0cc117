"""The lobster model's year (South Coast, eqs 1–21; Tristan, eqs 1–31).

Numbers are held by [sex, area, age]. Length enters only through the length-at-age matrix Q, so
every sum over lengths is made once for each regime, before the years are run.
"""

import operator
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from aspm_cli.arrays import TINY, Amount, Array
from aspm_cli.assembly import movement, recruitment
from aspm_cli.assembly.exploitable_status import ExploitableStatus
from aspm_cli.assembly.protocol import Equilibrium, Fishing, Outcome, Removals, Values
from aspm_cli.config.schema.series import Gear
from aspm_cli.engines.age_length import gears
from aspm_cli.engines.age_length.biology import Biology
from aspm_cli.engines.age_length.fleets import (
    Detail,
    FleetCap,
    fleet_effect,
    over_animals,
    thinned,
    thinning,
)
from aspm_cli.engines.age_length.regimes import find_regimes
from aspm_cli.engines.age_length.setup import Setup
from aspm_cli.engines.age_length.status import exploitable_status
from aspm_cli.engines.age_length.tables import curve_tables
from aspm_cli.likelihoods.lengths import LengthTerm
from aspm_cli.likelihoods.term import Row
from aspm_cli.processes.movement import moved, steady_at_age
from aspm_cli.processes.recruitment import yearly_shares
from aspm_cli.processes.survival import one_year_older


class State(NamedTuple):
    older: Array  # [sex, area, age]: numbers at ages 1 and up
    expected_recruits: Array  # []: of each sex, over all areas


def at_rates(effects: Sequence[Array], rate: Array, regime: int) -> Array:
    """[sex, area, age]: the sum of the fleets' effects, at their rates by [fleet, area]."""
    parts = (each[:, :, regime] * own[:, None] for each, own in zip(effects, rate, strict=True))
    return reduce(operator.add, parts)


class AgeLength:
    def __init__(self, setup: Setup, values: Values) -> None:
        self.setup, self.values = setup, values
        self.legal_sizes = [
            values[key][..., setup.legal_size_year]
            for key, _ in setup.config.by_fleet("legal_size")
        ]
        self.regimes = find_regimes(setup, self.legal_sizes)
        self.biology = Biology(setup, values, self.regimes.first_years)
        self.routes = movement.routes(setup.routes, values)
        self._recruit()
        self._fish()
        self._survey()

    def _recruit(self) -> None:
        setup, values = self.setup, self.values
        self.shares = recruitment.area_shares(values)
        self.shares_in: dict[int, Array] = {}
        if len(setup.share_residual_years):
            varied = yearly_shares(self.shares, values["recruitment.share_residuals"])
            self.shares_in = dict(zip(setup.share_residual_years.tolist(), varied, strict=True))
        first = self.regimes.of_year[0]
        self.virgin = self._per_recruit(self.biology.whole_year[:, :, first])
        per_recruit = self._spawning(self.virgin, first)
        self.r1 = values["K"] / per_recruit.sum()  # eq. 11
        self.unfished = self.r1 * per_recruit
        self.stock_recruit = recruitment.stock_recruit(
            setup.config.recruitment, values, values["K"], self.r1
        )

    def _fish(self) -> None:
        setup, config, years = self.setup, self.setup.config, self.regimes.first_years
        self.fleets = [fleet_effect(self, fleet, years) for fleet in range(len(config.all_fleets))]
        self.cap = FleetCap(setup.harvest_cap, self.fleets)
        self.largest_rate = self.cap.largest_rates(self.regimes.of_year[-1])
        self.watched = {0} | {config.fleet_place(index.fleet) for index in config.indices.values()}
        thinners = self.fleets if setup.mid_harvest else []
        self.thinning = {
            seen_by: [thinning(self.biology, self.fleets[seen_by], fleet) for fleet in thinners]
            for seen_by in self.watched
        }

    def _survey(self) -> None:
        """Each survey's biomass for one animal, and how much of it a harvest rate of 1 removes."""
        setup, biology = self.setup, self.biology
        self.surveys = {
            name: gears.selectivity(
                setup, self.values, f"surveys.{name}", setup.config.surveys[name], np.array([0])
            )
            for name in setup.surveys
        }
        self.survey_mass, self.survey_loss = {}, {}
        for name, (shape, scale) in self.surveys.items():
            mass = scale[..., None] * biology.mass_by_age(shape, mid_year=False)
            self.survey_mass[name] = biology.in_full(mass)
            self.survey_loss[name] = [
                (scale * fleet.scale)[..., None] * biology.mass_by_age(shape * fleet.killed, False)
                for fleet in self.fleets
            ]

    def _regime_in(self, year: int) -> int:
        return int(self.regimes.of_year[min(year, len(self.regimes.of_year) - 1)])

    def _per_recruit(self, survival: Array) -> Array:
        return steady_at_age(self.shares, survival, self.routes)

    def _spawning(self, numbers: Array, regime: int) -> Array:
        fecundity = self.biology.fecundity[:, regime, -numbers.shape[-1] :]
        return np.vecdot(numbers[self.setup.spawners], fecundity)

    def _survival(self, rate: Array, regime: int) -> Array:
        deaths = at_rates([fleet.death_rate for fleet in self.fleets], rate, regime)
        return self.biology.whole_year[:, :, regime] * (1 - deaths)  # eqs 3 to 6

    def _available(self, numbers: Array, regime: int) -> Array:
        return np.stack([over_animals(numbers, f.yield_mass[:, :, regime]) for f in self.fleets])

    def _exploitable(self, year: Detail, regime: int, fleet: int = 0) -> Array:
        return thinned(year.available[fleet], year, self.thinning[fleet], regime)

    def initial_state(self) -> State:
        """Tristan, eqs 18 to 21. With θ = 1 and φ = 0 it is the unfished equilibrium."""
        values, m = self.values, self.biology.m[self.setup.mortality_periods.of_year[0]]
        shape = self._per_recruit(np.exp(-m - values["initial_harvest"][:, None]))
        spawning = self._spawning(shape, self._regime_in(0)).sum()
        recruits = values["initial_depletion"] * values["K"] / spawning
        return State(recruits * shape[..., 1:], recruits)

    def step(
        self, state: State, year: int, fishing: Fishing, deviation: Amount
    ) -> tuple[Outcome[Detail], State]:
        regime = self._regime_in(year)
        recruits = (
            state.expected_recruits * np.exp(deviation) * self.shares_in.get(year, self.shares)
        )
        newborn = np.broadcast_to(recruits[:, None], (*state.older.shape[:-1], 1))
        numbers = np.concatenate([newborn, state.older], axis=-1)

        available = self._available(numbers, regime)
        asked = fishing.wanted(available.ravel()).reshape(available.shape)
        rate, excess = self.cap.harvest(asked, available, regime)  # eq. 21
        taken, detail = rate * available, Detail(numbers, available, rate)
        exploitable = {fleet: self._exploitable(detail, regime, fleet) for fleet in self.watched}

        def abundance(gear: Gear) -> Array:  # Tristan, eqs 28 to 31
            if gear.survey is None:
                return exploitable[self.setup.config.fleet_place(gear.fleet)]
            mass = self.survey_mass[gear.survey][:, :, regime]
            if gear.timing == "end":
                lost = at_rates(self.survey_loss[gear.survey], rate, regime)
                mass = (mass - lost) * self.biology.whole_year[:, :, regime]
            return over_animals(numbers, mass)

        outcome = Outcome(
            spawning_biomass=self._spawning(numbers, regime),
            exploitable_biomass=exploitable[0],
            harvest_rate=rate.sum(axis=0),
            catch_asked=asked.sum(axis=0),
            catch=taken.sum(axis=0),
            excess=excess,
            indices={
                name: abundance(gear)
                for name, gear in self.setup.config.indices.items()
                if gear.survey in (None, *self.surveys)
            },
            extras={
                "total_biomass": over_animals(numbers, self.biology.mass[:, :, regime]),
                "recruitment": recruits,
            },
            detail=detail,
            by_fishery=Removals(rate.ravel(), asked.ravel(), taken.ravel()),
        )
        survivors = np.moveaxis(numbers * self._survival(rate, regime), 1, 0)
        older = one_year_older(np.moveaxis(moved(survivors, self.routes), 0, 1))
        spawning = self._spawning(older, self._regime_in(year + 1)).sum()
        return outcome, State(older, self.stock_recruit.recruits(spawning))

    @cached_property
    def _unfished_spawning_per_recruit(self) -> Array:
        """With the biology of the reference points."""
        periods = self.setup.mortality_periods, self.setup.growth_periods
        if all(each.of_year[-1] == each.of_year[0] for each in periods):
            return self.values["K"] / self.r1
        regime = self.regimes.of_year[-1]
        numbers = self._per_recruit(self.biology.whole_year[:, :, regime])
        return self._spawning(numbers, regime).sum()

    def equilibrium(self, rate: Array) -> Equilibrium:
        regime, rate = self.regimes.of_year[-1], rate.reshape(len(self.fleets), -1)
        numbers = self._per_recruit(self._survival(rate, regime))
        available = self._available(numbers, regime)
        spawning = self._spawning(numbers, regime)
        recruits = self.stock_recruit.equilibrium_recruits(spawning.sum())
        return Equilibrium(
            catch=(recruits * rate * available).ravel(),
            catch_per_recruit=(rate * available).ravel(),
            spawning_biomass=recruits * spawning,
            exploitable_biomass=recruits
            * self._exploitable(Detail(numbers, available, rate), regime),
            spawning_potential=spawning.sum() / self._unfished_spawning_per_recruit,
        )

    def predictions(self, history: Sequence[Outcome[Detail]]) -> dict[str, Array]:
        numbers = np.stack([year.detail.numbers for year in history], axis=-2)
        available = np.stack([year.detail.available[0] for year in history], axis=-1)
        rates = np.stack([year.detail.rate for year in history], axis=-1)
        found = {term.name: self._sampled(term, numbers, rates) for term in self.setup.length_terms}
        if (mass := self.fleets[0].discard_mass) is not None:  # Tristan, eq. 52; the rate cancels
            discarded = over_animals(numbers, mass[:, :, self.regimes.of_year[:-1]])
            found["discard_percent"] = (100 * discarded / (discarded + available + TINY)).mT
        return found

    def _sampled(self, term: LengthTerm, numbers: Array, rates: Array) -> Array:
        """[sample, sex, length], up to a factor (South Coast, eqs 22 and 23; Tristan, 32 to 35)."""
        area, years = term.area, term.year_positions
        gear, regimes = self.setup.config.lengths[term.series], self.regimes.of_year[years]
        numbers, biology = numbers[:, area][:, years], self.biology
        scales = [fleet.scale[:, area][:, regimes, None] for fleet in self.fleets]
        if gear.survey is None:
            fleet = self.setup.config.fleet_place(gear.fleet)
            numbers = (
                numbers * biology.in_full(biology.half_year)[:, area][:, regimes] * scales[fleet]
            )
            selected = self.fleets[fleet].landed[:, area][:, regimes]
        else:
            shape, scale = self.surveys[gear.survey]
            selected = shape[:, area] * scale[:, area, :, None]
            if gear.timing == "end":
                numbers = numbers * biology.whole_year[:, area][:, regimes]
                killed = [
                    scales[at] * rates[at, area][years, None] * each.killed[:, area][:, regimes]
                    for at, each in enumerate(self.fleets)
                ]
                selected = selected * (1 - reduce(operator.add, killed))
        by_length = biology.by_growth(
            biology.growth_period[regimes], lambda sizes, own: numbers[:, own] @ sizes.q[:, area]
        )
        return np.moveaxis(by_length * selected, 0, 1)

    def _status(self, history: Sequence[Outcome[Detail]]) -> ExploitableStatus:
        years = [year.detail for year in history]
        return exploitable_status(self, self.fleets, years, self.r1 * self.virgin)

    def quantities(self, history: Sequence[Outcome[Detail]]) -> dict[str, Array]:
        found = recruitment.recruitment_quantities(self.stock_recruit, self.values, self.r1)
        return found | self._status(history).quantities()

    def tables(self, history: Sequence[Outcome[Detail]]) -> dict[str, list[Row]]:
        stock_recruit = recruitment.stock_recruit_table(self.stock_recruit, self.unfished, history)
        status = self._status(history).rows()
        return {**curve_tables(self), "stock_recruit": stock_recruit, "exploitable_status": status}
