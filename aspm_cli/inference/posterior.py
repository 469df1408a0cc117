"""The posterior on an unconstrained, whitened scale."""

import math
from dataclasses import dataclass, replace

import numpy as np

from aspm_cli.arrays import Floats
from aspm_cli.inference import search
from aspm_cli.inference.curvature import downhill_inverse, hessian_at
from aspm_cli.inference.effects.density import joint_density
from aspm_cli.inference.fit import Fit
from aspm_cli.inference.quasi_newton import Box
from aspm_cli.inference.unbounded import Density, Probits, Unbounded, logged_in

FARTHEST_PROBIT = 7.0


@dataclass(frozen=True)
class Posterior:
    """A `position` is whitened: the density's own vector is centre + root position."""

    density: Density
    centre: Floats
    root: Floats

    @classmethod
    def around(cls, fit: Fit) -> "Posterior":
        """Whitened at its own mode, which is inside the bounds even if the fit's is not."""
        if (model := fit.model).laplace:
            plain, start = joint_density(fit)
        else:
            probits = Probits(model.space.lower, model.space.upper)
            logged = logged_in(model.parameters)
            plain = Unbounded(probits, logged, model.surface, model.space.exact_estimates)
            start = probits.near(fit.spot.point)
        count = len(start)
        box = Box(np.full(count, -FARTHEST_PROBIT), np.full(count, FARTHEST_PROBIT), np.ones(count))
        mode = search.descend(plain.surface, start, box, search.CONVERGED)
        covariance = downhill_inverse(hessian_at(plain.surface, mode, box), box.reach / 10)
        values, vectors = np.linalg.eigh(covariance)
        return cls(plain, mode.point, vectors * np.sqrt(np.abs(values)))

    def estimates(self, position: Floats) -> Floats:
        return self.density.estimates(self.centre + self.root @ position)

    def surface(self, position: Floats) -> tuple[float, Floats]:
        """Minus the log density, and its gradient. Where the model fails, the density is zero."""
        value, gradient = self.density.surface(self.centre + self.root @ position)
        if not math.isfinite(value + gradient.sum()):
            return math.inf, np.zeros(len(position))
        return float(value), gradient @ self.root

    def rewhitened(self, positions: Floats) -> "Posterior":
        """Corrected by draws, whose correlations count for more as they outnumber parameters."""
        draws, count = positions.shape
        spread = np.sqrt((positions.var(axis=0) * draws + 0.05) / (draws + 5))
        scaled = (positions - positions.mean(axis=0)) / spread
        trust = draws / (draws + 10 * count)
        correlation = trust * scaled.T @ scaled / draws + (1 - trust) * np.eye(count)
        return replace(self, root=self.root @ (spread[:, None] * np.linalg.cholesky(correlation)))
