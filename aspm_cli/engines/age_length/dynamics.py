"""The lobster model's year (South Coast, eqs 1–21; Tristan, eqs 1–31).

Numbers are held by [sex, area, age]. Length enters only through the length-at-age matrix Q, so
every sum over lengths is made once for each regime of the fishery, before the years are run.
A regime is a run of years with the same selectivities, shifts and legal sizes.
"""

import operator
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from aspm_cli.arrays import TINY, Amount, Array
from aspm_cli.assembly import curves, recruitment
from aspm_cli.assembly.protocol import Equilibrium, Fishing, Outcome, Removals, Values
from aspm_cli.config.schema.biology import AgeCurve
from aspm_cli.config.schema.series import Gear
from aspm_cli.engines.age_length import gears
from aspm_cli.engines.age_length.fleets import FleetCap, fleet_effect, thinning
from aspm_cli.engines.age_length.setup import Setup
from aspm_cli.engines.age_length.tables import curve_tables
from aspm_cli.likelihoods.lengths import LengthTerm
from aspm_cli.likelihoods.term import Row
from aspm_cli.processes.growth import length_at_age, pivoted_kappa
from aspm_cli.processes.recruitment import yearly_shares
from aspm_cli.processes.survival import one_year_older, survivorship


class State(NamedTuple):
    older: Array  # [sex, area, age]: numbers at ages 1 and up
    expected_recruits: Array  # []: of each sex, over all areas


class Detail(NamedTuple):
    numbers: Array  # [sex, area, age]: at the start of the year
    available: Array  # [fleet, area]: the catch that a harvest rate of 1 would take
    rate: Array  # [fleet, area]


def over_animals(numbers: Array, each: Array) -> Array:
    """An amount for each animal, summed over sex and age in each area."""
    return np.vecdot(numbers, each).sum(axis=0)


def at_rates(effects: Sequence[Array], rate: Array, regime: int) -> Array:
    """[sex, area, age]: the sum of the fleets' effects, at their rates by [fleet, area]."""
    parts = (each[:, :, regime] * own[:, None] for each, own in zip(effects, rate, strict=True))
    return reduce(operator.add, parts)


class AgeLength:
    def __init__(self, setup: Setup, values: Values) -> None:
        self.setup, self.values = setup, values
        self.m = values["natural_mortality"]
        self.half_year = np.exp(-self.m / 2)
        self.whole_year = np.exp(-self.m)
        self._grow()
        self._recruit()
        self._find_regimes()
        self._fish()
        self._survey()

    def _grow(self) -> None:
        setup, values, config = self.setup, self.values, self.setup.config
        if pivot := config.growth.pivot:
            published = values["growth.pivot.linf"], values["growth.pivot.kappa"]
            kappa = pivoted_kappa(values["growth.linf"], pivot.length, *published)
        else:
            kappa = values["growth.kappa"]
        self.mean_length = curves.mean_length(values, setup.ages, kappa)
        self.q = length_at_age(self.mean_length, values["growth.cv"][..., None], setup.grid)
        if setup.mass_at_length:
            self.length_mass = curves.tonnes_at(setup.grid.labels, values, config.mass)[:, :, None]
        else:
            mid_year_length = curves.mean_length(values, setup.ages + 0.5, kappa)
            self.start_mass = curves.tonnes_at(self.mean_length, values, config.mass)
            self.mid_year_mass = curves.tonnes_at(mid_year_length, values, config.mass)

        everyone = np.ones((1, len(setup.grid.labels)))
        self.mass = self.mass_by_age(everyone, mid_year=False)[:, :, 0]
        if isinstance(config.maturity, AgeCurve):
            self.maturity = curves.age_curve(values, "maturity", config.maturity, setup.ages)
            mature_mass = self.maturity * self.mass
        else:
            self.maturity = curves.length_curve(
                values, "maturity", config.maturity, setup.grid.labels
            )
            mature_mass = self.mass_by_age(self.maturity[..., None, :], mid_year=False)[:, :, 0]
        self.fecundity = mature_mass[setup.spawners] * (setup.ages > 0)  # eq. 8

    def share_by_age(self, share_by_length: Array) -> Array:
        """From [sex, area, regime, length] to [sex, area, regime, age]."""
        return share_by_length @ self.q.mT

    def mass_by_age(
        self, share_by_length: Array, mid_year: bool, share: Array | None = None
    ) -> Array:
        """The mass of that share of an animal of each age. `share` saves summing it again."""
        if self.setup.mass_at_length:
            return self.share_by_age(share_by_length * self.length_mass)
        share = self.share_by_age(share_by_length) if share is None else share
        return share * (self.mid_year_mass if mid_year else self.start_mass)[:, :, None]

    def _recruit(self) -> None:
        setup, values = self.setup, self.values
        self.shares = recruitment.area_shares(values)
        self.shares_in: dict[int, Array] = {}
        if len(setup.share_residual_years):
            varied = yearly_shares(self.shares, values["recruitment.share_residuals"])
            self.shares_in = dict(zip(setup.share_residual_years.tolist(), varied, strict=True))
        per_recruit = self._spawning(self._per_recruit(self.whole_year))
        self.r1 = values["K"] / per_recruit.sum()  # eq. 11
        self.unfished = self.r1 * per_recruit
        self.stock_recruit = recruitment.stock_recruit(
            setup.config.recruitment, values, values["K"], self.r1
        )

    def _find_regimes(self) -> None:
        setup = self.setup
        self.legal_sizes = [
            self.values[key][..., setup.legal_size_year]
            for key, _ in setup.config.by_fleet("legal_size")
        ]
        by_year = np.reshape(self.legal_sizes, (-1, len(setup.legal_size_year))).T
        conditions = np.column_stack([setup.period_of_year.T, *setup.shift_weights, by_year])
        _, self.regime_years, self.regime_of_year = np.unique(
            conditions, axis=0, return_index=True, return_inverse=True
        )

    def _fish(self) -> None:
        setup, config = self.setup, self.setup.config
        self.fleets = [fleet_effect(self, fleet) for fleet in range(len(config.all_fleets))]
        self.cap = FleetCap(setup.harvest_cap, self.fleets)
        self.largest_rate = self.cap.largest_rates(self.regime_of_year[-1])
        self.watched = {0} | {config.fleet_place(index.fleet) for index in config.indices.values()}
        self.thinning = {
            seen_by: [thinning(self, self.fleets[seen_by], fleet) for fleet in self.fleets]
            for seen_by in (self.watched if setup.mid_harvest else ())
        }

    def _survey(self) -> None:
        """Each survey's biomass for one animal, and how much of it a harvest rate of 1 removes."""
        setup = self.setup
        self.surveys = {
            name: gears.selectivity(
                setup, self.values, f"surveys.{name}", setup.config.surveys[name], np.array([0])
            )
            for name in setup.surveys
        }
        self.survey_mass, self.survey_loss = {}, {}
        for name, (shape, scale) in self.surveys.items():
            self.survey_mass[name] = scale * self.mass_by_age(shape, mid_year=False)[:, :, 0]
            self.survey_loss[name] = [
                (scale * fleet.scale)[..., None] * self.mass_by_age(shape * fleet.killed, False)
                for fleet in self.fleets
            ]

    def _per_recruit(self, survival: Array) -> Array:
        return self.shares[:, None] * survivorship(survival)

    def _spawning(self, numbers: Array) -> Array:
        return np.vecdot(numbers[self.setup.spawners], self.fecundity[:, -numbers.shape[-1] :])

    def _survival(self, rate: Array, regime: int) -> Array:
        deaths = at_rates([fleet.death_rate for fleet in self.fleets], rate, regime)
        return self.whole_year * (1 - deaths)  # eqs 3 to 6

    def _available(self, numbers: Array, regime: int) -> Array:
        return np.stack([over_animals(numbers, f.yield_mass[:, :, regime]) for f in self.fleets])

    def _exploitable(self, year: Detail, regime: int, fleet: int = 0) -> Array:
        if not self.setup.mid_harvest:
            return year.available[fleet]  # South Coast, eq. 18
        lost = [over_animals(year.numbers, each[:, :, regime]) for each in self.thinning[fleet]]
        return year.available[fleet] - (year.rate * np.stack(lost)).sum(axis=0)  # Tristan, eq. 25

    def initial_state(self) -> State:
        """Tristan, eqs 18 to 21. With θ = 1 and φ = 0 it is the unfished equilibrium."""
        values = self.values
        shape = self._per_recruit(np.exp(-self.m - values["initial_harvest"][:, None]))
        recruits = values["initial_depletion"] * values["K"] / self._spawning(shape).sum()
        return State(recruits * shape[..., 1:], recruits)

    def step(
        self, state: State, year: int, fishing: Fishing, deviation: Amount
    ) -> tuple[Outcome[Detail], State]:
        regime = self.regime_of_year[min(year, len(self.regime_of_year) - 1)]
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
            mass = self.survey_mass[gear.survey]
            if gear.timing == "end":
                lost = at_rates(self.survey_loss[gear.survey], rate, regime)
                mass = (mass - lost) * self.whole_year
            return over_animals(numbers, mass)

        outcome = Outcome(
            spawning_biomass=self._spawning(numbers),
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
            extras={"total_biomass": over_animals(numbers, self.mass), "recruitment": recruits},
            detail=detail,
            by_fishery=Removals(rate.ravel(), asked.ravel(), taken.ravel()),
        )
        older = one_year_older(numbers * self._survival(rate, regime))
        return outcome, State(older, self.stock_recruit.recruits(self._spawning(older).sum()))

    def equilibrium(self, rate: Array) -> Equilibrium:
        regime, rate = self.regime_of_year[-1], rate.reshape(len(self.fleets), -1)
        numbers = self._per_recruit(self._survival(rate, regime))
        available = self._available(numbers, regime)
        spawning = self._spawning(numbers)
        recruits = self.stock_recruit.equilibrium_recruits(spawning.sum())
        return Equilibrium(
            catch=(recruits * rate * available).ravel(),
            catch_per_recruit=(rate * available).ravel(),
            spawning_biomass=recruits * spawning,
            exploitable_biomass=recruits
            * self._exploitable(Detail(numbers, available, rate), regime),
            spawning_potential=spawning.sum() * self.r1 / self.values["K"],
        )

    def predictions(self, history: Sequence[Outcome[Detail]]) -> dict[str, Array]:
        numbers = np.stack([year.detail.numbers for year in history], axis=-2)
        available = np.stack([year.detail.available[0] for year in history], axis=-1)
        rates = np.stack([year.detail.rate for year in history], axis=-1)
        found = {term.name: self._sampled(term, numbers, rates) for term in self.setup.length_terms}
        if (mass := self.fleets[0].discard_mass) is not None:  # Tristan, eq. 52; the rate cancels
            discarded = over_animals(numbers, mass[:, :, self.regime_of_year[:-1]])
            found["discard_percent"] = (100 * discarded / (discarded + available + TINY)).mT
        return found

    def _sampled(self, term: LengthTerm, numbers: Array, rates: Array) -> Array:
        """[sample, sex, length], up to a factor (South Coast, eqs 22 and 23; Tristan, 32 to 35)."""
        area, years = term.area, term.year_positions
        gear, regimes = self.setup.config.lengths[term.series], self.regime_of_year[years]
        numbers = numbers[:, area][:, years]
        scales = [fleet.scale[:, area][:, regimes, None] for fleet in self.fleets]
        if gear.survey is None:
            fleet = self.setup.config.fleet_place(gear.fleet)
            numbers = numbers * self.half_year[:, area, None] * scales[fleet]
            selected = self.fleets[fleet].landed[:, area][:, regimes]
        else:
            shape, scale = self.surveys[gear.survey]
            selected = shape[:, area] * scale[:, area, :, None]
            if gear.timing == "end":
                numbers = numbers * self.whole_year[:, area, None]
                killed = [
                    scales[at] * rates[at, area][years, None] * each.killed[:, area][:, regimes]
                    for at, each in enumerate(self.fleets)
                ]
                selected = selected * (1 - reduce(operator.add, killed))
        return np.moveaxis((numbers @ self.q[:, area]) * selected, 0, 1)

    def quantities(self, history: Sequence[Outcome[Detail]]) -> dict[str, Array]:
        return recruitment.recruitment_quantities(self.stock_recruit, self.values, self.r1)

    def tables(self, history: Sequence[Outcome[Detail]]) -> dict[str, list[Row]]:
        stock_recruit = recruitment.stock_recruit_table(self.stock_recruit, self.unfished, history)
        return {**curve_tables(self), "stock_recruit": stock_recruit}
