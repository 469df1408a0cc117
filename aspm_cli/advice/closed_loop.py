"""Closed-loop simulation: the stock gives data, a rule sets the TAC, and the stock is fished."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aspm_cli.advice.futures import OBSERVATION_STREAM, Draw, Futures
from aspm_cli.advice.projection import commercial_parts, other_removals, stock_columns
from aspm_cli.advice.rules import HarvestRule, RuleData, Series
from aspm_cli.arrays import TINY, Floats
from aspm_cli.errors import key_error
from aspm_cli.inference.forecast import Forecast
from aspm_cli.inference.parallel import random_stream
from aspm_cli.observations.records import COMMERCIAL

SERIES = ("tac", "catch", "spawning_biomass", "depletion", "harvest_rate")


class Management(NamedTuple):
    """What the managers start from, whichever operating model is true."""

    initial_tac: float
    unfished_estimate: float
    biomass_cv: float


class Simulated(NamedTuple):
    draw: Draw
    series: Floats  # [rule, name in SERIES, year], over all areas
    lowest_by_stock: Floats  # [rule]: the lowest depletion of any spawning stock in any year
    fell_short: Floats  # [rule]: 1 where some year's TAC could not be taken


class Chance(NamedTuple):
    """One simulation's catchabilities and observation errors, the same for every rule."""

    q: Floats  # [index term]
    index_errors: Floats  # [year, index term]
    biomass_factors: Floats  # [year], for the model's years and then the future


class OperatingModel:
    def __init__(self, futures: Futures, years: int, split: Floats, management: Management) -> None:
        self.futures, self.split, self.management = futures, split, management
        self.model = futures.fit.model
        self.engine = self.model.engine
        self.forecast = Forecast(self.model, years, stepwise=True)
        self.other = other_removals(self.engine)
        self.lognormal = np.array([term.lognormal for term in self.model.index_terms], dtype=bool)

    def simulate(self, number: int, rules: Mapping[str, HarvestRule]) -> Simulated:
        draw, deviations = self.futures.draw(number, self.forecast.open_years)
        chance = self._chance(number, draw.estimates)
        self.forecast.start(draw.estimates, deviations)
        series, lowest, short = [], [], []
        for name, rule in rules.items():
            tacs = self._manage(name, rule, chance)
            found = self.forecast.trajectories()
            found |= commercial_parts(found, self.other)
            series.append([tacs, *(found[each][:, 0] for each in SERIES[1:])])
            lowest.append(found["depletion"][:, stock_columns(self.engine)].min())
            short.append(found["excess"].any())
        return Simulated(draw, np.array(series), np.array(lowest), np.array(short, dtype=float))

    def _chance(self, number: int, estimates: Floats) -> Chance:
        """q and σ are those of this draw of the parameters."""
        terms, years = self.model.index_terms, len(self.forecast.years)
        scalars = self.model.scalars(estimates)
        q = np.array([scalars[term.q_name_in(self.engine.reference_year)] for term in terms])
        spread = {term.name: fit.sigma for term, fit in self.model.data_fits(estimates)}
        sigma = np.array([math.sqrt(np.mean(spread[term.name] ** 2)) for term in terms])
        rng, cv = (
            random_stream(self.futures.seed, number, OBSERVATION_STREAM),
            self.management.biomass_cv,
        )
        normal = rng.standard_normal((len(self.engine.years) + years, 1 + len(terms)))
        return Chance(q, sigma * normal[-years:, 1:], np.exp(cv * normal[:, 0] - cv**2 / 2))

    def _manage(self, name: str, rule: HarvestRule, chance: Chance) -> list[float]:
        engine, terms, future = self.engine, self.model.index_terms, self.forecast.years
        past, blank = len(engine.years), np.zeros(len(future))
        all_years = np.arange(engine.years[0], future[-1] + 1)
        biomass = np.append(self.forecast.past_biomass()[:, 0], blank)
        catches = np.append(engine.catches.by_source[COMMERCIAL].sum(axis=1), blank)
        indices = [
            Series(np.append(t.record.years, future), np.append(t.observed, blank)) for t in terms
        ]
        tacs = [self.management.initial_tac]
        for ahead, year in enumerate(future):
            known = max(past + ahead + 1 - rule.lag, 1)  # how many years' data have come in
            seen: dict[str, dict[str, Series]] = {}
            for term, index in zip(terms, indices, strict=True):
                count = index.years.searchsorted(year - rule.lag, side="right")
                # Copies, so that a rule can neither alter the record nor reach beyond its end.
                cut = Series(index.years[:count].copy(), index.values[:count].copy())
                seen.setdefault(term.record.series, {})[engine.areas[term.record.area]] = cut
            data = RuleData(
                year=year,
                last_tac=tacs[-1],
                indices=seen,
                catches=Series(all_years[:known].copy(), catches[:known].copy()),
                biomass_estimate=float(biomass[known - 1] * chance.biomass_factors[known - 1]),
                unfished_estimate=self.management.unfished_estimate,
            )
            if not math.isfinite(wanted := float(rule.decide(data))):
                cause = f"The rule '{name}' gave a TAC of {wanted} for {year}."
                raise key_error("rules", cause, "Make it return a number of tonnes.")
            tacs.append(rule.limited(wanted, tacs[-1]))

            commercial = tacs[-1] * self.split
            asked = commercial + self.other
            biomass[past + ahead], taken, abundance = self.forecast.fish_one_year(ahead, asked)
            catches[past + ahead] = commercial @ (taken / (asked + TINY))
            expected, errors = chance.q * abundance, chance.index_errors[ahead]
            observed = np.where(
                self.lognormal, expected * np.exp(errors * self.lognormal), expected + errors
            )
            for index, value in zip(indices, observed, strict=True):
                index.values[ahead - len(future)] = value
        return tacs[1:]


@dataclass(frozen=True)
class Trials:
    """A reference set: simulation n belongs to the operating model `owners[n]`."""

    models: Sequence[OperatingModel]
    owners: Sequence[int]
    rules: Mapping[str, HarvestRule]

    def __call__(self, number: int) -> Simulated:
        return self.models[self.owners[number]].simulate(number, self.rules)


def share_out(weights: Floats, simulations: int) -> list[int]:
    """Each simulation's operating model, in numbers as near to the weights as whole ones can be."""
    exact = weights / weights.sum() * simulations
    counts = np.floor(exact).astype(int)
    counts[np.argsort(counts - exact, kind="stable")[: simulations - counts.sum()]] += 1
    return np.repeat(np.arange(len(weights)), counts).tolist()
