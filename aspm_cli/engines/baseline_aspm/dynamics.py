"""One year of the stock, and its equilibrium."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from aspm_cli.arrays import Amount, Array
from aspm_cli.assembly import curves, recruitment
from aspm_cli.assembly.protocol import Equilibrium, Fishing, Outcome, Values
from aspm_cli.config.schema.baseline_aspm import AgeIndex
from aspm_cli.engines.baseline_aspm.biology import biology_of
from aspm_cli.engines.baseline_aspm.setup import Setup
from aspm_cli.likelihoods.term import Row
from aspm_cli.processes.catch_equations import Baranov, Pope
from aspm_cli.processes.survival import one_year_older, survivorship

DEFAULT_CAP = {"baranov": 3.0, "pope": 0.9}


class State(NamedTuple):
    older: Array  # [age]: numbers at ages 1 and up
    expected_recruits: Array  # []


class BaselineAspm:
    def __init__(self, setup: Setup, values: Values) -> None:
        self.setup, self.values = setup, values
        config, ages = setup.config, setup.ages
        self.biology = biology = biology_of(config, values, ages)
        self.selectivity = curves.age_curve(values, "selectivity", config.selectivity, ages)
        self.index_selectivity = {
            name: curves.age_curve(values, f"indices.{name}.selectivity", index.selectivity, ages)
            for name, index in config.indices.items()
            if index.selectivity is not None
        }
        cap = config.harvest_cap or DEFAULT_CAP[config.catch_equation]
        self.fishery = (Baranov if config.catch_equation == "baranov" else Pope)(biology.m, cap)
        self.largest_rate = np.array([cap])

        self.unfished = values["K"][None]
        self.unfished_per_recruit = survivorship(np.exp(-biology.m))
        self.r1 = values["K"] / np.vecdot(self.unfished_per_recruit, biology.fecundity)
        self.stock_recruit = recruitment.stock_recruit(
            config.recruitment, values, values["K"], self.r1
        )

    def initial_state(self) -> State:
        return State(self.r1 * self.unfished_per_recruit[1:], self.r1)

    def step(
        self, state: State, year: int, fishing: Fishing, deviation: Amount
    ) -> tuple[Outcome[None], State]:
        older, expected_recruits = state
        biology = self.biology
        recruits = np.ravel(expected_recruits * np.exp(deviation))
        numbers = np.concatenate([recruits, older])
        periods = self.setup.period_of_year
        selectivity = self.selectivity[periods[min(year, len(periods) - 1)]]

        biomass = numbers * biology.mid_year_mass
        asked = fishing.catch
        if fishing.rate is not None:
            asked = asked + self.fishery.catch(fishing.rate, biomass, selectivity)
        f, excess = self.fishery.harvest(asked, biomass, selectivity)
        half_way, survival = self.fishery.survival(f, selectivity)

        def abundance(name: str, index: AgeIndex) -> Array:  # eqs 8 to 10
            selected = numbers * self.index_selectivity.get(name, selectivity)
            if index.measures == "begin_year_biomass":
                return np.vecdot(selected, biology.mass)[None]
            each = biology.mid_year_mass if index.measures == "mid_year_biomass" else 1.0
            return np.vecdot(selected, half_way * each)[None]

        outcome = Outcome(
            spawning_biomass=np.vecdot(numbers, biology.fecundity)[None],
            exploitable_biomass=np.vecdot(biomass, selectivity * half_way)[None],
            harvest_rate=f,
            catch_asked=asked,
            catch=self.fishery.catch(f, biomass, selectivity),
            excess=excess,
            indices={name: abundance(name, i) for name, i in self.setup.config.indices.items()},
            extras={
                "total_biomass": np.vecdot(numbers, biology.mass)[None],
                "recruitment": recruits,
            },
            detail=None,
        )
        older = one_year_older(numbers * survival)
        return outcome, State(
            older, self.stock_recruit.recruits(np.vecdot(older, biology.fecundity[1:]))
        )

    def equilibrium(self, rate: Array) -> Equilibrium:
        biology = self.biology
        selectivity = self.selectivity[self.setup.period_of_year[-1]]
        half_way, survival = self.fishery.survival(rate, selectivity)
        per_recruit = survivorship(survival)
        biomass = per_recruit * biology.mid_year_mass
        spawning = np.vecdot(per_recruit, biology.fecundity)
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
        biology = self.biology
        schedules = {"maturity": biology.maturity, "natural_mortality": biology.m}
        growth = {"mass_kg": biology.mass * 1000}
        if self.setup.config.growth is not None:
            kappa = self.values["growth.kappa"]
            growth["mean_length"] = curves.mean_length(self.values, self.setup.ages, kappa)
        return {
            "selectivity": rows({"fishery": self.selectivity}, {"period": self.setup.periods})
            + rows(self.index_selectivity, {"period": [None]}),
            "growth": rows(growth, {}),
            "biology": rows(schedules, {}),
            "stock_recruit": recruitment.stock_recruit_table(
                self.stock_recruit, self.unfished, history
            ),
        }
