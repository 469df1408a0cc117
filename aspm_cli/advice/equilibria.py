"""The equilibria of one spawning stock, and the one that gives the most catch.

Areas that share a spawning stock are fished so that their catches keep a stated split. That leaves
one number to choose: the `effort`, which is the harvest rate of the hardest-fished area as a share
of its cap.
"""

import math

import numpy as np

from aspm_cli.arrays import Floats, Ints
from aspm_cli.autodiff import Program

# Geometric, as a stock may collapse at a small share of the cap, and then gives no hint of where.
EFFORTS = np.geomspace(1e-5, 1, 25)
STENCIL = 1e-4  # in ln effort, for the slope and bend of the yield
WIDE_STENCIL = 1e-3  # for how the best effort moves with the parameters


class Equilibria:
    """`program` gives `search`: the areas' catches, and ln of their catches per recruit.

    Each solution starts from the last, so make a new one for each set of parameters.
    """

    def __init__(self, program: Program, stock: Ints, split: Floats) -> None:
        self.program, self.stock, self.areas = program, stock, len(split)
        self.log_split = np.log(split[stock]) if len(stock) > 1 else np.zeros(1)
        self._relative = np.zeros(len(stock))  # ln of each area's effort over the hardest-fished's
        self._slope = np.ones(len(stock))  # of ln catch per recruit in ln effort

    def settle(self, effort: float) -> tuple[float, Floats]:
        """The stock's catch, and every area's effort, once the catches keep the split."""
        efforts = np.zeros(self.areas)
        step, before = None, None
        for _ in range(60):  # secant steps, on scales where catch is nearly a line
            efforts[self.stock] = effort * np.exp(self._relative)
            catch, log_catch = self._replay(efforts)
            if len(self.stock) == 1:
                break
            gap = log_catch - self.log_split
            if step is not None:
                np.divide(gap - before, step, out=self._slope, where=np.abs(step) > 1e-9)
                self._slope = np.minimum(np.maximum(self._slope, 0.02), 1)
            hardest = (
                gap - self._slope * self._relative
            ).min()  # what all can reach at this effort
            step, before = (hardest - gap) / self._slope, gap
            if not np.abs(hardest - gap).max() > 1e-13:
                break
            self._relative = np.minimum(self._relative + step, 0)
        return float(catch.sum()), efforts

    def _replay(self, efforts: Floats) -> Floats:
        self.program.set("efforts", efforts)
        return self.program.get("search")[:, self.stock]

    def best(self) -> Floats:
        """Every area's effort at MSY."""
        place = self._best_on_grid()
        if place == len(EFFORTS) - 1 and self.settle(1 - 1e-6)[0] <= self.settle(1.0)[0]:
            return self.settle(1.0)[1]
        low, high = (
            math.log(EFFORTS[i]) for i in (max(place - 1, 0), min(place + 1, len(EFFORTS) - 1))
        )
        at = (low + high) / 2
        for _ in range(60):  # Newton's method, falling back on bisection
            below, middle, above = (self.settle(math.exp(at + i * STENCIL))[0] for i in (-1, 0, 1))
            rise, bend = (above - below) / 2, above - 2 * middle + below
            low, high = (at, high) if rise > 0 and middle > 1e-20 else (low, at)
            step = -STENCIL * rise / bend if bend < 0 else math.inf
            if not low <= at + step <= high:
                step = (low + high) / 2 - at
            at += step
            if abs(step) < 1e-6:
                break
        return self.settle(math.exp(at))[1]

    def _best_on_grid(self) -> int:
        """Climbs from a cheap first guess, made with all areas at one effort."""
        alike = np.zeros(self.areas)
        alike[self.stock] = 1
        place = int(np.argmax([self._replay(effort * alike)[0].sum() for effort in EFFORTS]))
        yields: dict[int, float] = {}
        while len(self.stock) > 1:
            near = range(max(place - 1, 0), min(place + 2, len(EFFORTS)))
            yields |= {i: self.settle(EFFORTS[i])[0] for i in near if i not in yields}
            if not yields[higher := max(near, key=yields.__getitem__)] > yields[place]:
                break
            place = higher
        return place

    def moves(self, best: Floats) -> Floats:
        """How the best efforts move with the parameters (the implicit function theorem)."""
        effort = best[self.stock].max()
        _, middle, _, moves = self._slopes(effort)
        if effort < 1:
            step = WIDE_STENCIL * effort
            below, low, low_slope, _ = self._slopes(effort - step)
            above, high, high_slope, _ = self._slopes(effort + step)
            if (bend := (high - 2 * middle + low) / step**2) < 0:
                effort_move = -(high_slope - low_slope) / (2 * step) / bend
                moves += np.outer((above - below) / (2 * step), effort_move)
        return moves

    def _slopes(self, effort: float) -> tuple[Floats, float, Floats, Floats]:
        """At one effort: the areas' efforts, the yield, its gradient, and their Jacobian."""
        total, efforts = self.settle(effort)
        stock, areas = self.stock, self.areas
        by_yield = np.sum([self.program.gradient("search", area) for area in stock], axis=0)
        count = len(by_yield) - areas  # the gradients run along the parameters, then the efforts
        moves = np.zeros((areas, count))
        if len(stock) > 1:
            logs = {area: self.program.gradient("search", areas + area) for area in stock}
            lead = stock[efforts[stock].argmax()]
            for area in stock[stock != lead]:
                moves[area] = (logs[lead] - logs[area])[:count] / logs[area][count + area]
        return efforts, total, by_yield[:count] + by_yield[count:] @ moves, moves
