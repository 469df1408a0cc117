"""Harvest rules: what they are told, the four built-in kinds, and the limits on any of them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from aspm_cli.arrays import TINY, Floats, Ints
from aspm_cli.config.schema import harvest_rules as config


class Series(NamedTuple):
    """Values, and their years, oldest first."""

    years: Ints
    values: Floats


@dataclass(frozen=True)
class RuleData:
    """All that a rule may know when it sets a TAC. None of it is the stock's true state."""

    year: int
    """The year whose TAC is to be set."""
    last_tac: float
    indices: Mapping[str, Mapping[str, Series]]
    """By series and then by area: the real observations, then simulated ones, up to the lag."""
    catches: Series
    """The commercial catch taken over all areas, up to the lag."""
    biomass_estimate: float
    """Spawning biomass in the latest year that the lag allows, with log-normal error."""
    unfished_estimate: float
    """K, as the best fit estimated it."""


@dataclass(frozen=True)
class HarvestRule:
    """Any function from `RuleData` to a TAC in tonnes, with the limits that a config can set."""

    decide: Callable[[RuleData], float]
    max_increase: float | None = None
    max_decrease: float | None = None
    floor: float = 0.0
    ceiling: float | None = None
    lag: int = 1

    def limited(self, tac: float, last_tac: float) -> float:
        """A closed fishery may reopen at any TAC, since no share of zero would let it."""
        if self.max_increase is not None and last_tac > 0:
            tac = min(tac, last_tac * (1 + self.max_increase))
        if self.max_decrease is not None:
            tac = max(tac, last_tac * (1 - self.max_decrease))
        return min(max(tac, self.floor), math.inf if self.ceiling is None else self.ceiling)


def constant_catch(rule: config.ConstantCatch, data: RuleData) -> float:
    return rule.tac


def cpue_slope(rule: config.CpueSlope, data: RuleData) -> float:
    weighted = weights = 0.0
    for series in _followed(rule.series, data):
        years, values = series.years[-rule.years :], series.values[-rule.years :]
        if (n := len(years)) >= 3:
            # An index with normal errors can be drawn at or below zero.
            x, y = years - years.sum() / n, np.log(np.maximum(values, TINY))
            y = y - y.sum() / n
            slope = (x @ y) / (spread := x @ x)
            variance = max(y @ y - slope**2 * spread, 1e-12) / (n - 2) / spread
            weighted, weights = weighted + slope / variance, weights + 1 / variance
    return data.last_tac * (1 + rule.gain * weighted / weights) if weights else data.last_tac


def cpue_target(rule: config.CpueTarget, data: RuleData) -> float:
    levels = []
    for years, values in _followed(rule.series, data):
        base = np.ones(1)
        if span := rule.relative_to:
            base = values[(span.first <= years) & (years <= span.last)]
        if len(base) and len(recent := values[-rule.years :]):
            levels.append(recent.sum() / len(recent) * len(base) / base.sum())
    gap = sum(levels) / len(levels) / rule.target - 1 if levels else 0.0
    return data.last_tac * (1 + rule.gain * gap)


def hockey_stick(rule: config.HockeyStick, data: RuleData) -> float:
    depletion = data.biomass_estimate / data.unfished_estimate
    share = min(max((depletion - rule.limit) / (rule.trigger - rule.limit), 0.0), 1.0)
    return rule.rate * share * data.biomass_estimate


def _followed(series: str | None, data: RuleData) -> list[Series]:
    return list(data.indices[series or next(iter(data.indices))].values())


BUILT_IN: dict[str, Callable[..., float]] = {
    rule.__name__: rule for rule in (constant_catch, cpue_slope, cpue_target, hockey_stick)
}


def from_config(rule: config.Rule) -> HarvestRule:
    limits = {name: getattr(rule, name) for name in config.TacLimits.model_fields}
    return HarvestRule(partial(BUILT_IN[rule.kind], getattr(rule, rule.kind)), **limits)
