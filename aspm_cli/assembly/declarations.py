"""Collects a model's parameters from its config, with every fault and warning found."""

import math

import numpy as np

from aspm_cli.arrays import Floats
from aspm_cli.assembly.defaults import Defaults, Limits
from aspm_cli.assembly.parameters import Axis, Block, Estimate, Parameters
from aspm_cli.assembly.settings import Entry, require_few_enough
from aspm_cli.config.schema.parameter import Estimated, Parameter
from aspm_cli.errors import InputError, Notice, Problem


class Declarations:
    def __init__(self) -> None:
        self.estimates: list[Estimate] = []
        self.blocks: dict[str, Block] = {}
        self.problems: list[Problem] = []
        self.notices: list[Notice] = []

    def add(self, key: str, stated: Parameter, axes: tuple[Axis, ...], defaults: Defaults) -> None:
        shape = tuple(len(axis.labels) for axis in axes)
        limits = defaults.limits
        lowest = math.nextafter(limits.lower, math.inf) if limits.open_below else limits.lower
        block = Block(
            axes, np.full(shape, -1), np.full(shape, np.nan), defaults.role, (lowest, limits.upper)
        )
        self.blocks[key] = block
        self._fill(Entry(key, block, defaults, key, np.ones(shape, dtype=bool), {}), stated)

    def add_residuals(self, key: str, axes: tuple[Axis, ...], bound: float) -> None:
        """One departure from zero for every combination of the axes."""
        per = tuple(axis.name for axis in axes)
        self.add(key, Estimated(), axes, Defaults(0.0, (-bound, bound), Limits(), per, "residual"))

    def starts(self, key: str) -> Floats:
        """A block's values at the start of the search: NaN where the config is at fault."""
        return self.blocks[key].values(np.array([each.start for each in self.estimates]))

    def extremes(self, key: str) -> tuple[Floats, Floats]:
        """The lowest and highest values that a block can take."""
        lower, upper = np.reshape([(e.lower, e.upper) for e in self.estimates], (-1, 2)).T
        return self.blocks[key].values(lower), self.blocks[key].values(upper)

    def refuse(self, key: str, cause: str, remedy: str) -> None:
        self.problems.append(Problem(cause, remedy, key=key))

    def warn(self, code: str, message: str, remedy: str = "") -> None:
        self.notices.append(Notice(code, message, remedy))

    def stop_if_faulty(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))

    def finish(self) -> Parameters:
        self.stop_if_faulty()
        return Parameters(tuple(self.estimates), self.blocks)

    def _fill(self, entry: Entry, stated: Parameter) -> None:
        try:
            if entry.mask.size and not entry.mask.any():
                message = f"{entry.path} lies outside the model's years and is not used."
                self.warn("years_cut", message, "To alter a projection, use --change.")
            elif isinstance(stated, Estimated):
                for piece in entry.pieces(stated):
                    self._estimate(piece, stated)
            elif isinstance(stated, dict):
                for inner, value in entry.split(stated):
                    self._fill(inner, value)
            else:
                entry.fix(stated)
        except InputError as error:
            self.problems += error.problems

    def _estimate(self, entry: Entry, stated: Estimated) -> None:
        estimate = entry.estimate(stated)
        if (entry.mask & entry.defaults.needed).any():
            require_few_enough(entry.path, len(self.estimates) + 1)
            entry.block.places[entry.mask] = len(self.estimates)
            self.estimates.append(estimate)
        else:
            entry.block.fixed[entry.mask] = estimate.start
