"""MSY and the stock that gives it, with their derivatives in the parameters.

Areas that share a spawning stock are fished so that their catches keep a stated split. That
leaves one number to choose for each stock: its `effort`, the harvest rate of the hardest-fished
area as a share of the cap.
"""

from collections.abc import Mapping

import numpy as np

from aspm_cli.arrays import TINY, Floats, Ints
from aspm_cli.autodiff import Program, Tape
from aspm_cli.engines.protocol import Engine
from aspm_cli.inference.history import column_labels, with_total
from aspm_cli.likelihoods.term import Row, qualified

# Geometric, as a stock may collapse at a small share of the cap, and then gives no hint of where.
EFFORTS = np.geomspace(1e-5, 1, 36)
STEP = 1e-3  # relative, for second derivatives in effort


class ReferencePoints:
    def __init__(
        self,
        engine: Engine,
        changes: Mapping[str, float] | None = None,
        split: Floats | None = None,
    ) -> None:
        """`changes` alter the fishery, and `split` the areas' shares of the catch."""
        self.engine = engine
        self.split = engine.catch_split if split is None else split
        self.stocks: list[Ints] = [
            np.array([area for area in stock if len(stock) == 1 or self.split[area] > 0])
            for stock in engine.stocks
        ]
        tape = Tape()
        values = engine.parameters.values(tape.input("estimates", len(engine.parameters.names)))
        dynamics = engine.dynamics(engine.parameters.changed(values, changes or {}))
        rate = tape.input("efforts", len(engine.areas)) * dynamics.largest_rate
        settled = dynamics.equilibrium(rate)
        search = np.stack([settled.catch, np.log(settled.catch_per_recruit + TINY)])

        biomass = with_total(settled.spawning_biomass)
        by_column = {
            "msy": with_total(settled.catch),
            "b_msy": biomass,
            "f_msy": with_total(rate, settled.exploitable_biomass),
            "b_msy_over_k": biomass / with_total(dynamics.unfished),
        }
        points = {
            qualified(name, label): values[column]
            for name, values in by_column.items()
            for column, label in enumerate(column_labels(engine))
        }
        if settled.spawning_potential is not None:
            points["spr_msy"] = settled.spawning_potential
        self.names = list(points)
        outputs = {"search": search, "points": np.stack(list(points.values()))}
        self._program = Program(tape, outputs, wrt=["estimates", "efforts"])
        self._solved_at: Floats | None = None
        self._best = np.zeros(len(engine.areas))

    def values(self, estimates: Floats) -> Floats:
        self._program.set("efforts", self._efforts_at_msy(estimates))
        return self._program.get("points")

    def at_cap(self, estimates: Floats) -> list[int]:
        """The areas whose yield is still rising at the harvest cap."""
        return np.flatnonzero(self._efforts_at_msy(estimates) >= 1).tolist()

    def jacobian(self, estimates: Floats) -> Floats:
        """Allows for the best effort moving with the parameters (the implicit function theorem)."""
        best = self._efforts_at_msy(estimates)
        moves = np.zeros((len(best), len(estimates)))
        for stock in self.stocks:
            effort = best[stock].max()
            _, middle, _, move = self._slopes(stock, effort)
            if effort < 1:
                step = STEP * effort
                (below, low, low_slope, _), (above, high, high_slope, _) = (
                    self._slopes(stock, effort + side * step) for side in (-1, 1)
                )
                if (bend := (high - 2 * middle + low) / step**2) < 0:
                    effort_move = -(high_slope - low_slope) / (2 * step) / bend
                    move = move + np.outer((above - below) / (2 * step), effort_move)
            moves += move
        self._program.set("efforts", best)
        by_estimate, by_effort = np.hsplit(self._program.jacobian("points"), [len(estimates)])
        return by_estimate + by_effort @ moves

    def yield_curve(self, estimates: Floats) -> list[Row]:
        """Equilibria from no fishing to well past MSY, for each stock."""
        best, rows = self._efforts_at_msy(estimates), []
        for stock in self.stocks:
            label = self.engine.area_label(stock[0]) if len(self.stocks) > 1 else None
            peak = best[stock].max()
            beyond = np.geomspace(peak, min(8 * peak, 1), 41)[1:] if peak < 1 else []
            for effort in [*np.linspace(peak / 1000, peak, 30), *beyond]:
                self._yield(stock, effort)
                point = dict(zip(self.names, self._program.get("points"), strict=True))
                columns = {
                    "harvest_rate": "f_msy",
                    "catch": "msy",
                    "spawning_biomass": "b_msy",
                    "depletion": "b_msy_over_k",
                }
                rows.append(
                    {"area": label}
                    | {c: point[qualified(name, label)] for c, name in columns.items()}
                )
        return rows

    def _efforts_at_msy(self, estimates: Floats) -> Floats:
        if self._solved_at is None or not np.array_equal(estimates, self._solved_at):
            self._program.set("estimates", estimates)
            self._best = np.sum([self._maximise(stock) for stock in self.stocks], axis=0)
            self._solved_at = estimates.copy()
        return self._best

    def _maximise(self, stock: Ints) -> Floats:
        from scipy.optimize import minimize_scalar

        # With every area at the same effort, a coarse pass costs one replay for each point.
        rough = [self._replay(stock, np.full(len(stock), effort))[0].sum() for effort in EFFORTS]
        place = int(np.argmax(np.nan_to_num(rough)))
        yields: dict[int, float] = {}
        while True:  # climb from there to the best point under the split
            near = range(max(place - 1, 0), min(place + 2, len(EFFORTS)))
            yields |= {i: self._yield(stock, EFFORTS[i])[0] for i in near if i not in yields}
            if not yields[higher := max(near, key=yields.__getitem__)] > yields[place]:
                break
            place = higher
        if place == len(EFFORTS) - 1 and self._yield(stock, 1 - 1e-6)[0] <= yields[place]:
            return self._yield(stock, 1.0)[1]
        found = minimize_scalar(
            lambda effort: -self._yield(stock, effort)[0],
            bounds=(EFFORTS[near[0]], EFFORTS[near[-1]]),
            options={"xatol": 1e-9 * EFFORTS[place]},
        )
        return self._yield(stock, found.x)[1]

    def _replay(self, stock: Ints, efforts: Floats) -> Floats:
        """The stock's areas' catches, and the logarithms of their catches per recruit."""
        everywhere = np.zeros(len(self.split))
        everywhere[stock] = efforts
        self._program.set("efforts", everywhere)
        return self._program.get("search")[:, stock]

    def _yield(self, stock: Ints, effort: float) -> tuple[float, Floats]:
        """The stock's catch, and every area's effort, once the catches keep the split."""
        efforts = np.full(len(stock), effort)
        catch, log_catch = self._replay(stock, efforts)
        if len(stock) > 1:
            log_split = np.log(self.split[stock])
            target = log_split + (log_catch - log_split).min()  # the area that finds it hardest
            gap, slope = log_catch - target, np.ones(len(stock))
            for _ in range(60):  # secant steps in ln effort, where catch is nearly a line
                if not np.abs(gap).max() > 1e-13:
                    break
                step = -gap / slope
                efforts = np.minimum(efforts * np.exp(step), effort)
                catch, log_catch = self._replay(stock, efforts)
                before, gap = gap, log_catch - target
                np.divide(gap - before, step, out=slope, where=np.abs(step) > 1e-12)
                slope = np.clip(slope, 0.02, 1)
        everywhere = np.zeros(len(self.split))
        everywhere[stock] = efforts
        return float(catch.sum()), everywhere

    def _slopes(self, stock: Ints, effort: float) -> tuple[Floats, float, Floats, Floats]:
        """At one effort: the areas' efforts, the yield, and how each changes with the parameters."""
        total, efforts = self._yield(stock, effort)
        areas = len(efforts)
        count = len(self.engine.parameters.names)
        moves = np.zeros((areas, count))
        if len(stock) > 1:
            logs = {area: self._program.gradient("search", areas + area) for area in stock}
            lead = stock[efforts[stock].argmax()]
            for area in stock[stock != lead]:
                moves[area] = (logs[lead] - logs[area])[:count] / logs[area][count + area]
        by_yield = np.sum([self._program.gradient("search", area) for area in stock], axis=0)
        return efforts, total, by_yield[:count] + by_yield[count:] @ moves, moves
