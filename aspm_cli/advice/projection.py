"""Projects one draw of the future under every scenario, and finds the catches that it can bear."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from aspm_cli.advice.futures import Draw, Futures
from aspm_cli.advice.reference_points import ReferencePoints
from aspm_cli.advice.scenarios import Scenario
from aspm_cli.arrays import TINY, Floats
from aspm_cli.assembly.protocol import Engine
from aspm_cli.inference.forecast import Forecast
from aspm_cli.inference.history import column_labels, stock_columns, with_total
from aspm_cli.inference.quantities import STATUS, status_ratio
from aspm_cli.likelihoods.term import qualified

# The catches that are solved for in each draw and stock.
REPLACEMENT_YIELD, SAFE_THROUGHOUT, SAFE_AT_END = range(3)
SAFE = SAFE_THROUGHOUT, SAFE_AT_END
NONE_WILL_DO = -1.0  # where not even a catch of 0 meets the aim
PRECISION = 1e-5


class Projected(NamedTuple):
    draw: Draw
    series: Floats  # [scenario, name, year, column]
    indices: Floats  # [scenario, year, index term]
    bearable: Floats  # [stock, kind of catch]


def catch_parts(engine: Engine, asked: Floats, taken: Floats) -> dict[str, Floats]:
    """Splits the removals, [year, fishery], into the TAC and the rest, and then by fleet.

    Each part is by [year, column]. Those that use one gear share its shortfall.
    """
    fisheries, plan = engine.fisheries, engine.plan
    share_taken, tac = taken / (asked + TINY), np.maximum(asked - plan.outside_tac, 0)
    parts = {
        "catch_asked": fisheries.by_area(tac),
        "catch": fisheries.by_area(tac * share_taken),
        "other_catch": fisheries.by_area(plan.outside_tac * share_taken),
    }
    if len(fisheries.fleets) > 1:
        by_fleet = fisheries.by_fleet((tac + plan.repeated) * share_taken)
        parts |= {f"catch.{name}": by_fleet[:, at] for at, name in enumerate(fisheries.fleets)}
    return {name: with_total(by_area) for name, by_area in parts.items()}


def _msy_split(engine: Engine, tac_split: Floats) -> Floats:
    """Fleets outside the TAC keep their shares of MSY, however the TAC is split."""
    if np.array_equal(tac_split, engine.plan.tac_split):
        return engine.catch_split
    outside = engine.catch_split * ~engine.fisheries.in_tac
    return outside + (1 - outside.sum()) * tac_split


class Projection:
    def __init__(
        self,
        futures: Futures,
        scenarios: Sequence[Scenario],
        split: Floats,
        limit: float,
        changes: Mapping[str, float],
    ) -> None:
        """`limit` is the depletion that a safe TAC keeps the stock above."""
        self.futures, self.scenarios, self.split, self.limit = futures, scenarios, split, limit
        model = futures.fit.model
        self.engine, self.span = model.engine, len(scenarios[0].catches)
        by_rate = any(scenario.rate is not None for scenario in scenarios)
        # The replacement yield needs a second year.
        self.forecast = Forecast(model, max(self.span, 2), changes, by_rate=by_rate)
        self.no_rate = 0.0 if by_rate else None
        self.references = ReferencePoints(self.engine, changes, _msy_split(self.engine, split))
        self.other = self.engine.plan.outside_tac
        parts = catch_parts(self.engine, self.other[None], self.other[None])
        self.names = list(dict.fromkeys([*self.forecast.names, *parts, *STATUS]))
        self.years = self.forecast.years[: self.span]

    def __call__(self, number: int) -> Projected:
        model = self.futures.fit.model
        draw, deviations = self.futures.draw(number, self.forecast.open_years)
        points = self._reference_points(draw.estimates)
        q = model.future_q(draw.estimates)
        self.forecast.start(draw.estimates, deviations)
        series, indices = [], []
        for scenario in self.scenarios:
            catches = np.resize(scenario.catches, (len(self.forecast.years), len(self.other)))
            rate = scenario.rate * self._rate_shares(draw) if scenario.rate else self.no_rate
            self.forecast.fish(catches + self.other, rate)
            series.append(self._series(points)[:, : self.span])
            indices.append(q * self.forecast.abundance()[: self.span])
        bearable = self._bearable(points, (REPLACEMENT_YIELD, SAFE_THROUGHOUT, SAFE_AT_END))
        return Projected(draw, np.array(series), np.array(indices), bearable)

    def under(self, futures: Futures) -> "Projection":
        """The same projection of other futures of the same model, with nothing recorded again."""
        other = copy.copy(self)
        other.futures = futures
        return other

    def safe_tacs(self, number: int, aims: Sequence[int] = SAFE) -> Floats:
        """By [stock, aim]: a draw's largest safe TACs, without the cost of its other results."""
        draw, deviations = self.futures.draw(number, self.forecast.open_years)
        self.forecast.start(draw.estimates, deviations)
        return self._bearable(self._reference_points(self.futures.fit.estimates), aims)

    def _reference_points(self, estimates: Floats) -> dict[str, float]:
        return self.references.named(estimates, ())

    def lasting_tacs(self) -> dict[str | None, float]:
        """The best fit's MSY less the removals outside the TAC, for the stock and each area."""
        points = self._reference_points(self.futures.fit.estimates)
        others = with_total(self.engine.fisheries.by_area(self.other))
        return {
            label: points[qualified("msy", label)] - other
            for label, other in zip(column_labels(self.engine), others, strict=True)
        }

    def _rate_shares(self, draw: Draw) -> Floats:
        """An area's harvest rate is shared among its fisheries in the TAC as it is at MSY."""
        fisheries = self.engine.fisheries
        at_msy = self.references.rates(draw.estimates)
        areas = [fisheries.place["area"] == area for area in range(len(fisheries.areas))]
        return np.sum([fisheries.within(at_msy, fisheries.in_tac & a) for a in areas], axis=0)

    def _series(self, points: Mapping[str, float]) -> Floats:
        series = self.forecast.trajectories()
        series |= catch_parts(self.engine, *self.forecast.removals())
        for name, (above, below) in STATUS.items():
            reference = [points[qualified(below, label)] for label in column_labels(self.engine)]
            series[name] = status_ratio(series[above], np.array(reference))
        return np.array([series[name] for name in self.names])

    def _bearable(self, points: Mapping[str, float], aims: Sequence[int]) -> Floats:
        stocks = zip(self.engine.stocks, stock_columns(self.engine), strict=True)
        return np.array([self._solve(list(s), column, points, aims) for s, column in stocks])

    def _solve(
        self, stock: list[int], column: int, points: Mapping[str, float], aims: Sequence[int]
    ) -> list[float]:
        """`points` give only the first guess."""
        fisheries = self.engine.fisheries
        own = fisheries.in_tac & np.isin(fisheries.place["area"], stock)
        shares = fisheries.within(self.split, own)
        tried: dict[float, Floats] = {}

        def margins(tac: float) -> Floats:
            """By how much each of the three aims is met. A TAC that cannot be taken fails."""
            if tac not in tried:
                self.forecast.fish(tac * shares + self.other, self.no_rate)
                series = self.forecast.trajectories()
                depletion, excess = series["depletion"][:, column], series["excess"][:, column]
                kept = depletion[: self.span] - self.limit
                met = np.array([depletion[1] - depletion[0], kept.min(), kept[-1]])
                over = np.array([excess[0], *[excess[: self.span].max()] * 2])
                tried[tac] = np.where(over > 0, np.minimum(met, -np.log1p(over)), met)
            return tried[tac]

        msy = points[qualified("msy", column_labels(self.engine)[column])]
        guess = max(msy, self.engine.catches.total.mean() / 10, TINY)
        return [_largest(margins, aim, guess) for aim in aims]


def _largest(margins: Callable[[float], Floats], aim: int, guess: float) -> float:
    """The largest catch that meets an aim."""
    from scipy.optimize import brentq

    def margin(tac: float) -> float:
        return float(margins(tac)[aim])

    if not margin(0.0) >= 0:
        return NONE_WILL_DO
    low, high = 0.0, guess
    while margin(high) >= 0:  # the harvest cap ends this
        low, high = high, 2 * high
    if not math.isfinite(margin(high)):
        return low
    return float(brentq(margin, low, high, xtol=PRECISION * guess, rtol=PRECISION, disp=False))
