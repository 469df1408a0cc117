"""A fit: the optimum, its curvature, and how it was reached."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from aspm_cli.arrays import Flags, Floats
from aspm_cli.errors import InputError, Problem
from aspm_cli.inference import search
from aspm_cli.inference.curvature import Covariance, downhill_inverse, hessian_at
from aspm_cli.inference.model import Model
from aspm_cli.inference.parallel import Workers, random_stream
from aspm_cli.inference.quantities import Quantities
from aspm_cli.inference.quasi_newton import Spot


class Attempt(NamedTuple):
    """Where one start ended. Start 0 is the config's own; the others are jittered."""

    start: int
    objective: float
    converged: bool


@dataclass(frozen=True)
class Fit:
    model: Model
    estimates: Floats
    spot: Spot
    attempts: tuple[Attempt, ...] = ()

    @classmethod
    def at(cls, model: Model, estimates: Floats, attempts: tuple[Attempt, ...] = ()) -> "Fit":
        """All follows from the estimates, so a stored run reopens exactly as it was."""
        point = np.clip(model.space.point(estimates), model.space.lower, model.space.upper)
        return cls(model, estimates, Spot(point, *model.surface(point)), attempts)

    @classmethod
    def found(cls, model: Model, spot: Spot, attempts: tuple[Attempt, ...] = ()) -> "Fit":
        return cls.at(model, model.space.exact_estimates(spot.point), attempts)

    @property
    def objective(self) -> float:
        return self.spot.value

    @property
    def max_gradient(self) -> float:
        return self.spot.steepest(search.whole_box(self.model))

    @property
    def converged(self) -> bool:
        return self.max_gradient < search.CONVERGED

    @property
    def aic(self) -> float:
        return 2 * self.objective + 2 * (len(self.estimates) + self.model.closed_form_count)

    @property
    def on_bound(self) -> Flags:
        return self.model.space.on_bound(self.spot.point)

    def beats(self, other: "Fit") -> bool:
        """Whether it is a better optimum, or the same one, converged where the other is not."""
        gain = other.objective - self.objective
        if abs(gain) > search.BETTER:
            return gain > 0
        return self.converged and not other.converged

    @cached_property
    def hessian(self) -> Floats:
        return hessian_at(self.model.surface, self.spot, search.whole_box(self.model))

    @cached_property
    def covariance(self) -> Covariance:
        return Covariance.of(self.hessian, self.on_bound, self.model.space.reach)

    @cached_property
    def inverse_hessian(self) -> Floats:
        """For starting searches near the optimum."""
        return downhill_inverse(self.hessian, self.model.space.reach)

    def with_errors(self, quantities: Quantities, names: list[str]) -> tuple[Floats, Floats]:
        """Values and delta-method SEs. A parameter on a bound has no SE."""
        values, jacobian = quantities.with_gradients(self.estimates, names)
        errors = self.covariance.standard_errors(
            jacobian * self.model.space.stretch(self.estimates)
        )
        rests_on_bounds = (errors == 0) & jacobian[:, self.on_bound].any(axis=1)
        return values, np.where(rests_on_bounds, np.nan, errors)


def fit_model(model: Model, jitter: int = 0, seed: int = 0, workers: Workers | None = None) -> Fit:
    """Search from the config's starts and from `jitter` others, and keep the best."""
    check_start(model)
    spots = [_search_from(model, seed, 0)]
    if jitter:
        found = dict(
            (workers or Workers()).run(partial(_search_from, model, seed), range(1, jitter + 1))
        )
        spots += [found[start] for start in sorted(found)]
    fits = [Fit.found(model, spot) for spot in spots]
    best = fits[0]
    for other in fits[1:]:
        if other.beats(best):
            best = other
    attempts = tuple(Attempt(i, each.objective, each.converged) for i, each in enumerate(fits))
    return replace(best, attempts=attempts)


def _search_from(model: Model, seed: int, start: int) -> Spot:
    if start == 0:
        return search.search(model, model.space.point(model.engine.parameters.starts))
    return search.search(model, search.jittered_start(model, random_stream(seed, start)))


def check_start(model: Model) -> None:
    """Refuse a config whose objective cannot be computed where the search would begin."""
    start = model.space.point(model.engine.parameters.starts)
    start = search.rescued(model, start, search.whole_box(model))
    if not Spot(start, *model.surface(start)).finite:
        components = model.components(model.space.estimates(start))
        broken = [name for name, value in components.items() if not np.isfinite(value)]
        raise InputError(
            Problem(
                "The objective cannot be computed at the starting values "
                f"({', '.join(broken[:6]) or 'its gradient'}).",
                "Check that some animals are mature and some are selected, that the starts are "
                "sensible, and that the biology and the data use the same unit of length.",
                key="model",
            )
        )
