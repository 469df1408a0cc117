"""The posterior of θ and the effects together, on scales that have no funnel.

Effects that the data say little of shrink with σ, and those that the data fix do not. So each is
sampled in SDs about its mean, by a normal approximation given θ (Papaspiliopoulos et al. 2007).
The Jacobian is exact, so a poor approximation costs only speed.
"""

from dataclasses import dataclass

import numpy as np

from aspm_cli.arrays import TINY, Array, Floats, Ints
from aspm_cli.assembly.protocol import Values, Variability
from aspm_cli.autodiff import Program, Tape
from aspm_cli.autodiff.functions import solve
from aspm_cli.inference import search
from aspm_cli.inference.curvature import downhill_inverse, hessian_at
from aspm_cli.inference.fit import Fit
from aspm_cli.inference.laplace.joint import Joint, steered_objective
from aspm_cli.inference.laplace.prior import densities
from aspm_cli.inference.model import Model
from aspm_cli.inference.quasi_newton import Box
from aspm_cli.inference.space import Space
from aspm_cli.inference.unbounded import Density, SoftWalls, Unbounded, logged_in

LEAST_REFERENCE = 2.5  # in a σ's offsets: below it, the data's information is lost in rounding


def joint_density(fit: Fit) -> tuple[Density, Floats]:
    """The density, and a vector to seek its mode from."""
    model = fit.model
    assert model.laplace is not None
    space = Space(model.parameters.estimates)
    inside = np.maximum(fit.estimates[: len(space.lower)], LEAST_REFERENCE * space.offset)
    point = np.where(space.offset > 0, space.point(inside), fit.spot.point)
    target = (
        Guided(model, space)
        if model.engine.has_process_error
        else Centred(model.laplace.joint, space)
    )
    errors = np.minimum(np.sqrt(np.diag(fit.inverse_hessian)), space.reach / 2)
    walls = SoftWalls(space.lower, space.upper, point, errors)
    density = Unbounded(walls, logged_in(model.parameters), target.surface, target.estimates)
    if model.engine.has_process_error:
        return density, np.zeros(len(fit.estimates))
    return Standardised.around(model, density, np.append(0 * point, fit.estimates[len(point) :]))


class Guided:
    """Process error, a year at a time, given the last year's biomass and this year's indices.

    The indices' weight rises from 0 to 1 as their σ falls below the process's, so neither σ has a
    funnel.
    """

    def __init__(self, model: Model, space: Space) -> None:
        engine, tape, self.space = model.engine, Tape(), space
        shape = (len(engine.years) - 1, len(engine.areas))
        theta, normal = tape.input("theta", len(space.lower)), tape.input("normal", shape)
        values = engine.parameters.split_values(theta, normal.ravel())
        information, evidence = _seen_by_indices(model, values)
        variance = 1 / (information[1:] + values[f"{Variability.PROCESS_ERROR}.sigma"] ** -2.0)
        weight = variance * information[1:]
        ahead = variance * evidence[1:] + np.sqrt(variance) * normal
        ahead = ahead - weight * np.log(engine.dynamics(values).unfished)
        objective, errors = steered_objective(
            engine, values, lambda year, at: ahead[year - 1] - weight[year - 1] * at, model.observed
        )
        value = objective.components.sum() - np.log(variance).sum() / 2
        outputs = {"value": value, "effects": errors.ravel()}
        self._program, self._shape = Program(tape, outputs, wrt=["theta", "normal"]), shape

    def _set(self, theta: Floats, point: Floats) -> None:
        self._program.set("theta", theta)
        self._program.set("normal", point[len(theta) :].reshape(self._shape))

    def surface(self, point: Floats) -> tuple[float, Floats]:
        self._set(theta := self.space.estimates(point[: len(self.space.lower)]), point)
        gradient = self._program.gradient("value")
        gradient[: len(theta)] *= self.space.stretch(theta)
        return float(self._program.get("value")), gradient

    def estimates(self, point: Floats) -> Floats:
        self._set(theta := self.space.exact_estimates(point[: len(self.space.lower)]), point)
        return np.concatenate([theta, self._program.get("effects")])


def _seen_by_indices(model: Model, values: Values) -> tuple[Array, Array]:
    """By [year, area]: the precision of ln biomass from the indices, and that times its value."""
    shape = (len(model.engine.years), len(model.engine.areas))
    information, evidence = np.zeros(shape), np.zeros(shape)
    for term in model.index_terms:
        seen = np.maximum(term.observed, TINY)
        at_one, at_e = (
            term.evaluate(term.observed, {**values, term.key: np.full(shape, biomass)})
            for biomass in (1.0, np.e)
        )
        power = np.log(at_e.fitted / at_one.fitted)
        precision = term.settings.weight * ((1 if term.lognormal else seen) / at_one.sigma) ** 2
        cells = term.year_positions * shape[1] + term.record.area
        placing = 1.0 * (np.arange(information.size)[:, None] == cells)
        information = information + (placing @ (precision * power**2)).reshape(shape)
        pull = precision * power * np.log(seen / at_one.fitted)
        evidence = evidence + (placing @ pull).reshape(shape)
    return information, evidence


@dataclass(frozen=True)
class Centred:
    """f, at a point followed by the effects themselves."""

    joint: Joint
    space: Space

    def surface(self, point: Floats) -> tuple[float, Floats]:
        count = self.joint.count
        self.joint.set("theta", theta := self.space.estimates(point[:count]))
        value, gradient = self.joint.whole(point[count:])
        gradient[:count] *= self.space.stretch(theta)
        return value, gradient

    def estimates(self, point: Floats) -> Floats:
        count = self.joint.count
        return np.concatenate([self.space.exact_estimates(point[:count]), point[count:]])


@dataclass(frozen=True)
class Standardised:
    """Each block of effects along the axes on which the data's information is independent.

    On an axis the prior's precision is k = (reference σ / σ)², and the data's is λ. So the effect
    there has precision λ + k, and mean (λ + 1) / (λ + k) times that at the reference.
    """

    centred: Unbounded
    space: Space
    reference: Floats  # the mode of `centred` with every σ held
    axes: Floats  # [effect, axis]
    information: Floats  # λ
    means: Floats
    sigma_places: Ints  # of each axis's σ among the parameters, or −1 where it is fixed
    following: Floats  # [parameter, effect]: how the parameters' numbers move with the effects

    @classmethod
    def around(cls, model: Model, centred: Unbounded, start: Floats) -> tuple[Density, Floats]:
        count, size, space = len(centred.logged), len(start), Space(model.parameters.estimates)
        held = np.zeros(size, dtype=bool)
        held[:count] = model.parameters.with_role("spread") | (space.offset > 0)
        box = Box(np.full(size, -np.inf), np.full(size, np.inf), np.ones(size))
        mode = search.descend(centred.surface, start, box.holding(held, start), search.CONVERGED)
        free, covariance = np.ix_(~held, ~held), np.zeros((size, size))
        hessian = hessian_at(centred.surface, mode, box)[free]
        covariance[free] = downhill_inverse(hessian, box.reach[~held])
        of_effects = covariance[count:, count:]

        values = model.engine.parameters.values(centred.estimates(mode.point))
        axes, information = np.zeros(of_effects.shape), np.zeros(size - count)
        sigma_places = np.zeros(size - count, dtype=int)
        for term, places in densities(model.engine):
            within, root = np.ix_(places - count, places - count), term.root(values)
            inverse = np.linalg.inv(root)
            variances, vectors = np.linalg.eigh(inverse @ of_effects[within] @ inverse.T)
            axes[within], information[places - count] = root @ vectors, 1 / variances - 1
            sigma_places[places - count] = model.parameters.blocks[f"{term.source}.sigma"].places
        means = solve(axes, mode.point[count:])
        following = solve(of_effects, covariance[count:, :count]).T
        density = cls(
            centred, space, mode.point, axes, information.clip(0), means, sigma_places, following
        )
        return density, np.concatenate([mode.point[:count], 0 * means])

    def _unfolded(self, vector: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The vector of `centred`; and by axis, k, the mean and the SD."""
        count, space = len(self.following), self.space
        sigma, reference = (
            np.append(space.estimates(self.centred.point(each[:count])), 1.0)[self.sigma_places]
            for each in (vector, self.reference)
        )
        k = (reference / sigma) ** 2
        variance = 1 / (self.information + k)
        mean, sd = self.means * (self.information + 1) * variance, np.sqrt(variance)
        effects = self.axes @ (mean + sd * vector[count:])
        numbers = vector[:count] + self.following @ (effects - self.reference[count:])
        return np.concatenate([numbers, effects]), k, mean, sd

    def estimates(self, vector: Floats) -> Floats:
        return self.centred.estimates(self._unfolded(vector)[0])

    def surface(self, vector: Floats) -> tuple[float, Floats]:
        count, space = len(self.following), self.space
        unfolded, k, mean, sd = self._unfolded(vector)
        value, gradient = self.centred.surface(unfolded)
        by_number, numbers = gradient[:count], vector[:count]
        by_axis = (gradient[count:] + by_number @ self.following) @ self.axes
        by_log_sigma = k * sd**2 * (by_axis * (2 * mean + sd * vector[count:]) - 1)
        summed = np.bincount(self.sigma_places + 1, by_log_sigma, count + 1)[1:]
        theta = space.estimates(self.centred.point(numbers))
        stretch = np.divide(space.stretch(theta), theta, out=0 * theta, where=space.offset > 0)
        by_number = by_number + summed * stretch * self.centred.bounding.stretch(numbers)
        return value - np.log(sd).sum(), np.concatenate([by_number, sd * by_axis])
