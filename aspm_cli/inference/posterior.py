"""The posterior on an unconstrained, whitened scale."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from aspm_cli.arrays import Floats
from aspm_cli.inference import search
from aspm_cli.inference.curvature import downhill_inverse, hessian_at
from aspm_cli.inference.fit import Fit
from aspm_cli.inference.model import Model
from aspm_cli.inference.quasi_newton import Box

FARTHEST_PROBIT = 7.0


@dataclass(frozen=True)
class Posterior:
    """Each parameter is the probit of its place between its bounds, on the scale of the search.

    With the Jacobian of that map, a prior that the config leaves uniform is uniform on the
    parameter's natural scale. A `position` is whitened: probits = centre + root position.
    """

    model: Model
    centre: Floats
    root: Floats

    @classmethod
    def around(cls, fit: Fit) -> "Posterior":
        """Whitened at its own mode, which is inside the bounds even if the fit's is not."""
        space, count = fit.model.space, len(fit.estimates)
        plain = cls(fit.model, np.zeros(count), np.eye(count))
        place = np.clip(
            (fit.spot.point - space.lower) / (space.upper - space.lower), 1e-4, 1 - 1e-4
        )
        box = Box(np.full(count, -FARTHEST_PROBIT), np.full(count, FARTHEST_PROBIT), np.ones(count))
        mode = search.descend(plain.surface, ndtri(place), box, search.CONVERGED)
        covariance = downhill_inverse(hessian_at(plain.surface, mode, box), box.reach / 10)
        values, vectors = np.linalg.eigh(covariance)
        return cls(fit.model, mode.point, vectors * np.sqrt(np.abs(values)))

    def _point(self, probits: Floats) -> Floats:
        space = self.model.space
        return space.lower + (space.upper - space.lower) * ndtr(probits)

    def estimates(self, position: Floats) -> Floats:
        return self.model.space.exact_estimates(self._point(self.centre + self.root @ position))

    def surface(self, position: Floats) -> tuple[float, Floats]:
        """Minus the log density, and its gradient. Where the model fails, the density is zero."""
        space, probits = self.model.space, self.centre + self.root @ position
        point = self._point(probits)
        objective, gradient = self.model.surface(point)
        value = objective + probits @ probits / 2 - point @ space.logged
        stretch = (space.upper - space.lower) * np.exp(-(probits**2) / 2) / math.sqrt(2 * math.pi)
        by_probit = (gradient - space.logged) * stretch + probits
        if not math.isfinite(value + by_probit.sum()):
            return math.inf, np.zeros(len(position))
        return float(value), by_probit @ self.root

    def rewhitened(self, positions: Floats) -> "Posterior":
        """Corrected by draws, whose correlations count for more as they outnumber parameters."""
        draws, count = positions.shape
        spread = np.sqrt((positions.var(axis=0) * draws + 0.05) / (draws + 5))
        scaled = (positions - positions.mean(axis=0)) / spread
        trust = draws / (draws + 10 * count)
        correlation = trust * scaled.T @ scaled / draws + (1 - trust) * np.eye(count)
        return replace(self, root=self.root @ (spread[:, None] * np.linalg.cholesky(correlation)))
