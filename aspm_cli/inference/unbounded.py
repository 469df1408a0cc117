"""The posterior as a density of unbounded numbers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import expit, log_expit, ndtr, ndtri

from aspm_cli.arrays import Floats
from aspm_cli.assembly.parameters import Parameters
from aspm_cli.inference.quasi_newton import Surface


class Density(Protocol):
    def surface(self, vector: Floats) -> tuple[float, Floats]:
        """Minus the log density, and its gradient."""

    def estimates(self, vector: Floats) -> Floats: ...


class Bounding(Protocol):
    """A map from unbounded numbers to a point of the search, one coordinate at a time."""

    def point(self, numbers: Floats) -> Floats: ...

    def stretch(self, numbers: Floats) -> Floats:
        """The map's derivatives."""

    def cost(self, numbers: Floats) -> tuple[float, Floats]:
        """Minus ln of its Jacobian, up to a constant, and the gradient of that."""


@dataclass(frozen=True)
class Probits:
    """Each number is the probit of a coordinate's place between its bounds."""

    lower: Floats
    upper: Floats

    def near(self, point: Floats) -> Floats:
        """The probits of a point, drawn in from the bounds."""
        return ndtri(np.clip((point - self.lower) / (self.upper - self.lower), 1e-4, 1 - 1e-4))

    def point(self, numbers: Floats) -> Floats:
        return self.lower + (self.upper - self.lower) * ndtr(numbers)

    def stretch(self, numbers: Floats) -> Floats:
        return (self.upper - self.lower) * np.exp(-(numbers**2) / 2) / math.sqrt(2 * math.pi)

    def cost(self, numbers: Floats) -> tuple[float, Floats]:
        return float(numbers @ numbers / 2), numbers


@dataclass(frozen=True)
class SoftWalls:
    """Straight but within a few widths of a bound, so that a narrow ridge is not bent."""

    lower: Floats
    upper: Floats
    middle: Floats  # about where a number of 0 leads
    width: Floats

    def _room(self, numbers: Floats) -> tuple[Floats, Floats]:
        """To the lower and the upper bound, in widths."""
        straight = self.middle + self.width * numbers
        return (straight - self.lower) / self.width, (self.upper - straight) / self.width

    def point(self, numbers: Floats) -> Floats:
        below, above = self._room(numbers)
        return self.lower + self.width * (log_expit(above) - log_expit(-below))

    def stretch(self, numbers: Floats) -> Floats:
        below, above = self._room(numbers)
        return self.width * (expit(below) - expit(-above))

    def cost(self, numbers: Floats) -> tuple[float, Floats]:
        below, above = self._room(numbers)
        return -float((log_expit(below) + log_expit(above)).sum()), expit(-above) - expit(-below)


@dataclass(frozen=True)
class Unbounded:
    """With the Jacobians, a prior that the config leaves uniform is so on the natural scale.

    Random effects have no bounds, and follow the parameters' numbers unchanged.
    """

    bounding: Bounding
    logged: Floats  # 1 where a coordinate is a logarithm, and the prior is not flat in it
    objective: Surface  # of a point, followed by any effects
    estimates_at: Callable[[Floats], Floats]

    def point(self, vector: Floats) -> Floats:
        count = len(self.logged)
        return np.concatenate([self.bounding.point(vector[:count]), vector[count:]])

    def estimates(self, vector: Floats) -> Floats:
        return self.estimates_at(self.point(vector))

    def surface(self, vector: Floats) -> tuple[float, Floats]:
        count, point = len(self.logged), self.point(vector)
        (objective, gradient), (cost, slope) = (
            self.objective(point),
            self.bounding.cost(vector[:count]),
        )
        gradient[:count] = (gradient[:count] - self.logged) * self.bounding.stretch(
            vector[:count]
        ) + slope
        return objective + cost - float(point[:count] @ self.logged), gradient


def logged_in(parameters: Parameters) -> Floats:
    """For `Unbounded`. A q that stands for its closed form is flat in ln q, as that implies."""
    return np.array(
        [e.log_scale and (e.role != "closed_form" or e.offset > 0) for e in parameters.estimates],
        dtype=float,
    )
