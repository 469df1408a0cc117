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
from aspm_cli.inference.history import column_labels, with_total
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


def other_removals(engine: Engine) -> Floats:
    """The yearly removals outside the TAC, by area."""
    return np.sum([np.zeros(len(engine.areas)), *engine.catches.projected.values()], axis=0)


def commercial_parts(series: Mapping[str, Floats], other: Floats) -> dict[str, Floats]:
    """Splits all the removals asked and taken by source. The sources share any shortfall."""
    asked, taken = series["catch_asked"][:, -len(other) :], series["catch"][:, -len(other) :]
    share_taken, commercial = taken / (asked + TINY), np.maximum(asked - other, 0)
    return {
        "catch_asked": with_total(commercial),
        "catch": with_total(commercial * share_taken),
        "other_catch": with_total(other * share_taken),
    }


def stock_columns(engine: Engine) -> list[int]:
    """The column of results that belongs to each spawning stock."""
    return [0] if len(engine.stocks) == 1 else [1 + stock[0] for stock in engine.stocks]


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
        self.references = ReferencePoints(self.engine, changes, split)
        self.other = other_removals(self.engine)
        self.names = [*self.forecast.names, "other_catch", *STATUS]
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
            self.forecast.fish(catches + self.other, scenario.rate or self.no_rate)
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
        return dict(zip(self.references.names, self.references.values(estimates), strict=True))

    def lasting_tacs(self) -> dict[str | None, float]:
        """The best fit's MSY less the removals outside the TAC, for the stock and each area."""
        points = self._reference_points(self.futures.fit.estimates)
        return {
            label: points[qualified("msy", label)] - other
            for label, other in zip(column_labels(self.engine), with_total(self.other), strict=True)
        }

    def _series(self, points: Mapping[str, float]) -> Floats:
        series = self.forecast.trajectories()
        series |= commercial_parts(series, self.other)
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
        shares = np.zeros(len(self.split))
        shares[stock] = self.split[stock] / self.split[stock].sum() if len(stock) > 1 else 1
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
