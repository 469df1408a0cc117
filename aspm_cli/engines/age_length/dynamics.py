"""The lobster model's year (South Coast, eqs 1–21; Tristan, eqs 1–31).

Numbers are held by [sex, area, age]. Length enters only through the length-at-age matrix Q, so
every sum over lengths is made once for each regime of the fishery, before the years are run.
A regime is a run of years with the same selectivity, shift and legal size.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aspm_cli.arrays import TINY, Amount, Array
from aspm_cli.assembly import curves, recruitment
from aspm_cli.assembly.protocol import Equilibrium, Fishing, Outcome, Values
from aspm_cli.config.schema.biology import AgeCurve
from aspm_cli.config.schema.series import Gear
from aspm_cli.engines.age_length import gears
from aspm_cli.engines.age_length.setup import Setup
from aspm_cli.engines.age_length.tables import curve_tables
from aspm_cli.likelihoods.lengths import LengthTerm
from aspm_cli.likelihoods.term import Row
from aspm_cli.processes.growth import length_at_age, pivoted_kappa
from aspm_cli.processes.harvest import PulseCap
from aspm_cli.processes.recruitment import yearly_shares
from aspm_cli.processes.survival import one_year_older, survivorship


class State(NamedTuple):
    older: Array  # [sex, area, age]: numbers at ages 1 and up
    expected_recruits: Array  # []: of each sex, over all areas


class Detail(NamedTuple):
    numbers: Array  # [sex, area, age]: at the start of the year
    available: Array  # [area]: the catch that a harvest rate of 1 would take


def over_animals(numbers: Array, each: Array) -> Array:
    """An amount for each animal, summed over sex and age in each area."""
    return np.vecdot(numbers, each).sum(axis=0)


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
        self.mass = self._mass_by_age(everyone, mid_year=False)[:, :, 0]
        if isinstance(config.maturity, AgeCurve):
            self.maturity = curves.age_curve(values, "maturity", config.maturity, setup.ages)
            mature_mass = self.maturity * self.mass
        else:
            self.maturity = curves.length_curve(
                values, "maturity", config.maturity, setup.grid.labels
            )
            mature_mass = self._mass_by_age(self.maturity[..., None, :], mid_year=False)[:, :, 0]
        self.fecundity = mature_mass[setup.spawners] * (setup.ages > 0)  # eq. 8

    def _share_by_age(self, share_by_length: Array) -> Array:
        """From [sex, area, regime, length] to [sex, area, regime, age]."""
        return share_by_length @ self.q.mT

    def _mass_by_age(
        self, share_by_length: Array, mid_year: bool, share: Array | None = None
    ) -> Array:
        """The mass of that share of an animal of each age. `share` saves summing it again."""
        if self.setup.mass_at_length:
            return self._share_by_age(share_by_length * self.length_mass)
        share = self._share_by_age(share_by_length) if share is None else share
        return share * (self.mid_year_mass if mid_year else self.start_mass)[:, :, None]

    def _recruit(self) -> None:
        setup, values = self.setup, self.values
        leading = values["recruitment.shares"]
        # The logarithm makes a negative remainder invalid, so that a search steps back.
        remainder = np.exp(np.log(1 - leading.sum(keepdims=True))) if leading.size else np.ones(1)
        self.shares = np.concatenate([leading, remainder])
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
        self.legal_sizes = self.values["legal_size"][..., setup.legal_size_year]
        by_year = self.legal_sizes.reshape(-1, len(setup.legal_size_year)).T
        conditions = np.column_stack([setup.period_of_year, setup.shift_weights, by_year])
        _, self.regime_years, self.regime_of_year = np.unique(
            conditions, axis=0, return_index=True, return_inverse=True
        )

    def _fish(self) -> None:
        """For each regime, what a harvest rate of 1 does to an animal alive at the year's start."""
        setup, values, years = self.setup, self.values, self.regime_years
        shifts = (
            values["selectivity.shifts"] @ setup.shift_weights[years].T
            if setup.shift_weights.size
            else 0.0
        )
        self.fishery = gears.selectivity(setup, values, None, setup.period_of_year[years], shifts)
        hauled, scale = self.fishery.shape, self.fishery.scale[..., None]
        self.caps = [
            PulseCap(setup.harvest_cap, tuple(self.fishery.scale[..., r]))
            for r in range(len(years))
        ]
        self.largest_rate: Array = self.caps[self.regime_of_year[-1]].rate

        legal = setup.grid.share_from(self.legal_sizes[..., years])
        self.landed = self.killed = hauled * legal
        landed_share = killed_share = self._share_by_age(self.landed)
        at_mid_year = self.half_year[:, :, None] * scale
        self.discard_mass: Array | None = None
        if (legal < 1).any():
            undersized = hauled * (1 - legal)
            dead = undersized * values["discards.mortality"][..., None, None]
            self.killed = self.landed + dead
            killed_share = self._share_by_age(self.killed)
            counted = undersized if setup.config.discards.counts == "hauled" else dead
            self.discard_mass = at_mid_year * self._mass_by_age(counted, mid_year=True)
        self.death_rate = scale * killed_share
        self.yield_mass = at_mid_year * self._mass_by_age(self.landed, True, landed_share)
        if setup.mid_harvest:
            self.thinning = at_mid_year * scale / 2 * self._mass_by_age(self.landed * hauled, True)

    def _survey(self) -> None:
        """Each survey's biomass for one animal, and how much of it a harvest rate of 1 removes."""
        self.surveys = {
            name: gears.selectivity(self.setup, self.values, name, np.array([0]))
            for name in self.setup.surveys
        }
        self.survey_mass, self.survey_loss = {}, {}
        for name, (shape, scale) in self.surveys.items():
            self.survey_mass[name] = scale * self._mass_by_age(shape, mid_year=False)[:, :, 0]
            loss = self._mass_by_age(shape * self.killed, mid_year=False)
            self.survey_loss[name] = (scale * self.fishery.scale)[..., None] * loss

    def _per_recruit(self, survival: Array) -> Array:
        return self.shares[:, None] * survivorship(survival)

    def _spawning(self, numbers: Array) -> Array:
        return np.vecdot(numbers[self.setup.spawners], self.fecundity[:, -numbers.shape[-1] :])

    def _survival(self, rate: Array, regime: int) -> Array:
        return self.whole_year * (1 - self.death_rate[:, :, regime] * rate[:, None])  # eqs 3 to 6

    def _exploitable(self, numbers: Array, available: Array, rate: Array, regime: int) -> Array:
        if not self.setup.mid_harvest:
            return available  # South Coast, eq. 18
        return available - rate * over_animals(numbers, self.thinning[:, :, regime])  # Tristan, 25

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

        available = over_animals(numbers, self.yield_mass[:, :, regime])
        asked = fishing.wanted(available)
        rate, excess = self.caps[regime].harvest(asked, available)  # eq. 21
        exploitable = self._exploitable(numbers, available, rate, regime)

        def abundance(gear: Gear) -> Array:  # Tristan, eqs 28 to 31
            if gear.survey is None:
                return exploitable
            mass = self.survey_mass[gear.survey]
            if gear.timing == "end":
                lost = rate[:, None] * self.survey_loss[gear.survey][:, :, regime]
                mass = (mass - lost) * self.whole_year
            return over_animals(numbers, mass)

        outcome = Outcome(
            spawning_biomass=self._spawning(numbers),
            exploitable_biomass=exploitable,
            harvest_rate=rate,
            catch_asked=asked,
            catch=rate * available,
            excess=excess,
            indices={
                name: abundance(gear)
                for name, gear in self.setup.config.indices.items()
                if gear.survey in (None, *self.surveys)
            },
            extras={"total_biomass": over_animals(numbers, self.mass), "recruitment": recruits},
            detail=Detail(numbers, available),
        )
        older = one_year_older(numbers * self._survival(rate, regime))
        return outcome, State(older, self.stock_recruit.recruits(self._spawning(older).sum()))

    def equilibrium(self, rate: Array) -> Equilibrium:
        regime = self.regime_of_year[-1]
        numbers = self._per_recruit(self._survival(rate, regime))
        available = over_animals(numbers, self.yield_mass[:, :, regime])
        spawning = self._spawning(numbers)
        recruits = self.stock_recruit.equilibrium_recruits(spawning.sum())
        return Equilibrium(
            catch=recruits * rate * available,
            catch_per_recruit=rate * available,
            spawning_biomass=recruits * spawning,
            exploitable_biomass=recruits * self._exploitable(numbers, available, rate, regime),
            spawning_potential=spawning.sum() * self.r1 / self.values["K"],
        )

    def predictions(self, history: Sequence[Outcome[Detail]]) -> dict[str, Array]:
        numbers = np.stack([year.detail.numbers for year in history], axis=-2)
        available = np.stack([year.detail.available for year in history], axis=-1)
        rates = np.stack([year.harvest_rate for year in history], axis=-1)
        found = {term.name: self._sampled(term, numbers, rates) for term in self.setup.length_terms}
        if self.discard_mass is not None:  # Tristan, eq. 52, in which the harvest rate cancels
            discarded = over_animals(numbers, self.discard_mass[:, :, self.regime_of_year[:-1]])
            found["discard_percent"] = (100 * discarded / (discarded + available + TINY)).mT
        return found

    def _sampled(self, term: LengthTerm, numbers: Array, rates: Array) -> Array:
        """[sample, sex, length], up to a factor (South Coast, eqs 22 and 23; Tristan, 32 to 35)."""
        area, years = term.area, term.year_positions
        gear, regimes = self.setup.config.lengths[term.series], self.regime_of_year[years]
        numbers = numbers[:, area][:, years]
        fishery_scale = self.fishery.scale[:, area][:, regimes, None]
        if gear.survey is None:
            numbers = numbers * self.half_year[:, area, None] * fishery_scale
            selected = self.landed[:, area][:, regimes]
        else:
            shape, scale = self.surveys[gear.survey]
            selected = shape[:, area] * scale[:, area, :, None]
            if gear.timing == "end":
                numbers = numbers * self.whole_year[:, area, None]
                fished = fishery_scale * rates[area][years, None]
                selected = selected * (1 - fished * self.killed[:, area][:, regimes])
        return np.moveaxis((numbers @ self.q[:, area]) * selected, 0, 1)

    def quantities(self, history: Sequence[Outcome[Detail]]) -> dict[str, Array]:
        return recruitment.recruitment_quantities(self.stock_recruit, self.values, self.r1)

    def tables(self, history: Sequence[Outcome[Detail]]) -> dict[str, list[Row]]:
        stock_recruit = recruitment.stock_recruit_table(self.stock_recruit, self.unfished, history)
        return {**curve_tables(self), "stock_recruit": stock_recruit}
