"""The baseline age-structured production model (Geromont 1996)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from aspm_cli.arrays import Amount, Array, Floats, Ints
from aspm_cli.assembly import curves, plausibility, recruitment
from aspm_cli.assembly.builder import Assembly, require_size
from aspm_cli.assembly.data_terms import add_index_terms
from aspm_cli.assembly.defaults import NON_NEGATIVE, Defaults
from aspm_cli.assembly.parameters import Axis, Block
from aspm_cli.assembly.protocol import Engine, Equilibrium, Fishing, Outcome, Values
from aspm_cli.config.schema.baseline_aspm import AgeIndex, BaselineAspmConfig, MassAtAge
from aspm_cli.config.schema.biology import TONNES_PER
from aspm_cli.likelihoods.term import Row
from aspm_cli.observations.records import Observations
from aspm_cli.processes.catch_equations import Baranov, Pope
from aspm_cli.processes.survival import one_year_older, survivorship

DEFAULT_CAP = {"baranov": 3.0, "pope": 0.9}
MAX_CELLS = 100_000  # years × ages


@dataclass(frozen=True)
class Setup:
    config: BaselineAspmConfig
    ages: Floats
    periods: tuple[str, ...]
    period_of_year: Ints  # for each year, and then for the reference points


class State(NamedTuple):
    older: Array  # [age]: numbers at ages 1 and up
    expected_recruits: Array  # []


class BaselineAspm:
    def __init__(self, setup: Setup, values: Values) -> None:
        self.setup, self.values = setup, values
        config, ages = setup.config, setup.ages
        self.m = values["natural_mortality"]
        self.mass, self.mid_year_mass = self._masses()
        self.maturity = curves.age_curve(values, "maturity", config.maturity, ages)
        self.fecundity = self.maturity * self.mass * (ages > 0)  # eq. 6
        self.selectivity = curves.age_curve(values, "selectivity", config.selectivity, ages)
        self.index_selectivity = {
            name: curves.age_curve(values, f"indices.{name}.selectivity", index.selectivity, ages)
            for name, index in config.indices.items()
            if index.selectivity is not None
        }
        cap = config.harvest_cap or DEFAULT_CAP[config.catch_equation]
        self.fishery = (Baranov if config.catch_equation == "baranov" else Pope)(self.m, cap)
        self.largest_rate = np.array([cap])

        self.unfished = values["K"][None]
        self.unfished_per_recruit = survivorship(np.exp(-self.m))
        self.r1 = values["K"] / np.vecdot(self.unfished_per_recruit, self.fecundity)
        self.stock_recruit = recruitment.stock_recruit(
            config.recruitment, values, values["K"], self.r1
        )

    def _masses(self) -> tuple[Array, Array]:
        values, mass, ages = self.values, self.setup.config.mass, self.setup.ages
        if isinstance(mass, MassAtAge):
            unit = TONNES_PER[mass.unit]
            return values["mass.at_age"] * unit, values["mass.mid_year"] * unit
        start, middle = (
            curves.mean_length(values, a, values["growth.kappa"]) for a in (ages, ages + 0.5)
        )
        return curves.tonnes_at(start, values, mass), curves.tonnes_at(middle, values, mass)

    def initial_state(self) -> State:
        return State(self.r1 * self.unfished_per_recruit[1:], self.r1)

    def step(
        self, state: State, year: int, fishing: Fishing, deviation: Amount
    ) -> tuple[Outcome[None], State]:
        older, expected_recruits = state
        recruits = np.ravel(expected_recruits * np.exp(deviation))
        numbers = np.concatenate([recruits, older])
        periods = self.setup.period_of_year
        selectivity = self.selectivity[periods[min(year, len(periods) - 1)]]

        biomass = numbers * self.mid_year_mass
        asked = fishing.catch
        if fishing.rate is not None:
            asked = asked + self.fishery.catch(fishing.rate, biomass, selectivity)
        f, excess = self.fishery.harvest(asked, biomass, selectivity)
        half_way, survival = self.fishery.survival(f, selectivity)

        def abundance(name: str, index: AgeIndex) -> Array:  # eqs 8 to 10
            selected = numbers * self.index_selectivity.get(name, selectivity)
            if index.measures == "begin_year_biomass":
                return np.vecdot(selected, self.mass)[None]
            each = self.mid_year_mass if index.measures == "mid_year_biomass" else 1.0
            return np.vecdot(selected, half_way * each)[None]

        outcome = Outcome(
            spawning_biomass=np.vecdot(numbers, self.fecundity)[None],
            exploitable_biomass=np.vecdot(biomass, selectivity * half_way)[None],
            harvest_rate=f,
            catch_asked=asked,
            catch=self.fishery.catch(f, biomass, selectivity),
            excess=excess,
            indices={name: abundance(name, i) for name, i in self.setup.config.indices.items()},
            extras={"total_biomass": np.vecdot(numbers, self.mass)[None], "recruitment": recruits},
            detail=None,
        )
        older = one_year_older(numbers * survival)
        return outcome, State(
            older, self.stock_recruit.recruits(np.vecdot(older, self.fecundity[1:]))
        )

    def equilibrium(self, rate: Array) -> Equilibrium:
        selectivity = self.selectivity[self.setup.period_of_year[-1]]
        half_way, survival = self.fishery.survival(rate, selectivity)
        per_recruit = survivorship(survival)
        biomass = per_recruit * self.mid_year_mass
        spawning = np.vecdot(per_recruit, self.fecundity)
        catch = self.fishery.catch(rate, biomass, selectivity)
        recruits = self.stock_recruit.equilibrium_recruits(spawning)
        return Equilibrium(
            catch=recruits * catch,
            catch_per_recruit=catch,
            spawning_biomass=recruits * spawning[None],
            exploitable_biomass=recruits * np.vecdot(biomass, selectivity * half_way)[None],
            spawning_potential=spawning * self.r1 / self.values["K"],
        )

    def predictions(self, history: Sequence[Outcome[None]]) -> dict[str, Array]:
        return {}

    def quantities(self, history: Sequence[Outcome[None]]) -> dict[str, Array]:
        return recruitment.recruitment_quantities(self.stock_recruit, self.values, self.r1)

    def tables(self, history: Sequence[Outcome[None]]) -> dict[str, list[Row]]:
        rows = partial(curves.curve_rows, along="age", grid=self.setup.ages)
        biology = {"maturity": self.maturity, "natural_mortality": self.m}
        growth = {"mass_kg": self.mass * 1000}
        if self.setup.config.growth is not None:
            kappa = self.values["growth.kappa"]
            growth["mean_length"] = curves.mean_length(self.values, self.setup.ages, kappa)
        return {
            "selectivity": rows({"fishery": self.selectivity}, {"period": self.setup.periods})
            + rows(self.index_selectivity, {"period": [None]}),
            "growth": rows(growth, {}),
            "biology": rows(biology, {}),
            "stock_recruit": recruitment.stock_recruit_table(
                self.stock_recruit, self.unfished, history
            ),
        }


def build(config: BaselineAspmConfig, observations: Observations) -> Engine:
    cells = len(config.years.all) * (config.max_age + 1)
    require_size("max_age", "Years × ages", cells, MAX_CELLS, "Lower it, or use fewer years.")
    assembly = Assembly(config, observations)
    age = Axis.numbered("age", range(config.max_age + 1))
    recruitment.add_unfished_biomass(assembly, config.K)
    recruitment.add_recruitment(assembly, config.recruitment)
    mortality = curves.from_table(
        assembly, "natural_mortality", config.natural_mortality, "natural_mortality"
    )
    assembly.add("natural_mortality", mortality, (age,), curves.MORTALITY)
    if isinstance(config.mass, MassAtAge):
        for key, stated, column in [
            ("mass.at_age", config.mass.at_age, "mass"),
            ("mass.mid_year", config.mass.mid_year, "mid_year_mass"),
        ]:
            stated = curves.from_table(assembly, key, stated, column)
            assembly.add(key, stated, (age,), Defaults(limits=NON_NEGATIVE))
    else:
        assert config.growth is not None
        curves.add_von_bertalanffy(assembly, config.growth, (), longest=500)
        curves.add_mass(assembly, config.mass, ())
    curves.add_age_curve(assembly, "maturity", config.maturity, (age,), "maturity")
    period, period_of_year = _add_selectivity(assembly, config, age)
    for name, index in config.indices.items():
        if index.selectivity is not None:
            key = f"indices.{name}.selectivity"
            curves.add_age_curve(assembly, key, index.selectivity, (age,), name)
    add_index_terms(assembly)
    plausibility.warn_of_percentages(assembly)
    plausibility.warn_of_odd_ages(assembly, config.max_age)

    period_of_year = np.append(period_of_year, period_of_year[assembly.reference_year])
    setup = Setup(config, np.arange(config.max_age + 1.0), period.labels, period_of_year)
    titles = {"harvest_rate": "Fishing mortality F"} if config.catch_equation == "baranov" else {}
    return assembly.engine(partial(BaselineAspm, setup), titles=titles)


def _add_selectivity(
    assembly: Assembly, config: BaselineAspmConfig, age: Axis
) -> tuple[Axis, Ints]:
    selectivity, table = config.selectivity, assembly.observations.selectivity
    if table is None:
        period, of_year = assembly.periods("selectivity.periods", selectivity.periods)
        curves.add_age_curve(
            assembly, "selectivity", selectivity, (period, age), "selectivity", "fishery"
        )
        return period, of_year
    if selectivity.at_age != "table" or selectivity.periods:
        cause = "data.selectivity already gives selectivity for every year."
        assembly.refuse(
            "selectivity", cause, "Write only {at_age: table} here, or remove the table."
        )
    period = Axis.numbered("period", assembly.years)
    places = np.full(table.shape, -1)
    assembly.blocks["selectivity.at_age"] = Block((period, age), places, table, "fishery", (0, 1))
    return period, np.arange(len(table))
