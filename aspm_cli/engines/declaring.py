"""Turns what a config says of each parameter into blocks and estimates, and checks it."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from aspm_cli.arrays import Array, Flags, Floats
from aspm_cli.config.parameter import Estimated, Parameter
from aspm_cli.engines.parameters import Axis, Block, Estimate, Parameters, Role, select
from aspm_cli.errors import InputError, Problem, key_error, suggest
from aspm_cli.likelihoods.term import qualified


@dataclass(frozen=True)
class Limits:
    """The values that make sense for a parameter. The upper end is always allowed."""

    lower: float = -math.inf
    upper: float = math.inf
    open_below: bool = False

    def allow(self, value: float) -> bool:
        return self.lower <= value <= self.upper and not (self.open_below and value == self.lower)

    def __str__(self) -> str:
        words = []
        if self.lower > -math.inf:
            words.append(f"{'above' if self.open_below else 'at least'} {self.lower:g}")
        if self.upper < math.inf:
            words.append(f"at most {self.upper:g}")
        return " and ".join(words)


POSITIVE = Limits(0, open_below=True)
NON_NEGATIVE = Limits(0)
PROPORTION = Limits(0, 1)


@dataclass(frozen=True)
class Defaults:
    """What applies to a parameter where the config is silent. Arrays broadcast over its axes."""

    start: Array = None  # None where it can only be fixed
    bounds: tuple[Array, Array] = (-math.inf, math.inf)
    limits: Limits = POSITIVE
    per: tuple[str, ...] = ()
    role: Role = "other"
    name: str | None = None  # by default its key

    @property
    def log_scale(self) -> bool:
        return self.limits == POSITIVE


class Declarations:
    """Collects a model's parameters, and every fault in them."""

    def __init__(self) -> None:
        self.estimates: list[Estimate] = []
        self.blocks: dict[str, Block] = {}
        self.problems: list[Problem] = []

    def add(self, key: str, stated: Parameter, axes: tuple[Axis, ...], defaults: Defaults) -> None:
        shape = tuple(len(axis.labels) for axis in axes)
        limits = defaults.limits
        lowest = math.nextafter(limits.lower, math.inf) if limits.open_below else limits.lower
        block = Block(
            axes, np.full(shape, -1), np.full(shape, np.nan), defaults.role, (lowest, limits.upper)
        )
        self.blocks[key] = block
        self._fill(_Part(key, block, defaults, key, np.ones(shape, dtype=bool), {}), stated)

    def add_residuals(self, key: str, axes: tuple[Axis, ...], bound: float) -> None:
        """One departure from zero for every combination of the axes."""
        per = tuple(axis.name for axis in axes)
        self.add(key, Estimated(), axes, Defaults(0.0, (-bound, bound), Limits(), per, "residual"))

    def starts(self, key: str) -> Floats:
        """A block's values at the start of the search. They are NaN where the config is at fault."""
        return self.blocks[key].values(np.array([each.start for each in self.estimates]))

    def extremes(self, key: str) -> tuple[Floats, Floats]:
        """The lowest and highest values that a block can take."""
        lower, upper = np.reshape([(e.lower, e.upper) for e in self.estimates], (-1, 2)).T
        return self.blocks[key].values(lower), self.blocks[key].values(upper)

    def refuse(self, key: str, cause: str, remedy: str) -> None:
        self.problems.append(Problem(cause, remedy, key=key))

    def finish(self) -> Parameters:
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))
        return Parameters(tuple(self.estimates), self.blocks)

    def _fill(self, part: "_Part", stated: Parameter) -> None:
        try:
            if isinstance(stated, Estimated):
                for piece in part.pieces(
                    part.defaults.per if stated.per is None else stated.per, stated.per is not None
                ):
                    estimate = piece.estimate(stated)
                    part.block.places[piece.mask] = len(self.estimates)
                    self.estimates.append(estimate)
            elif isinstance(stated, dict):
                for piece, inner in part.split(stated):
                    self._fill(piece, inner)
            else:
                part.fix(stated)
        except InputError as error:
            self.problems += error.problems


@dataclass(frozen=True)
class _Part:
    """The elements of a block that one entry of the config describes."""

    key: str
    block: Block
    defaults: Defaults
    path: str  # the entry's own key
    mask: Flags
    labels: dict[int, str]  # by axis, for those already split

    def split(self, stated: dict[str, Parameter]) -> list[tuple["_Part", Parameter]]:
        axes, used = self.block.axes, frozenset(self.labels)
        # All the keys belong to one axis: an area named 1 must not be taken for an age.
        fitting = [
            place
            for place, axis in enumerate(axes)
            if place not in used and all(axis.match(label) is not None for label in stated)
        ]
        if not fitting:
            raise self._unknown_label(list(stated))
        place = fitting[0]
        others = frozenset(range(len(axes))) - {place}
        pieces, times_named = [], np.zeros(len(axes[place].labels), dtype=int)
        for label, inner in stated.items():
            found = select(axes, label, others)
            assert found is not None
            named = found[1].ravel()
            times_named += named
            if named.any():
                shown = axes[place].labels[named.argmax()] if named.sum() == 1 else label
                pieces.append(
                    (self._narrowed(place, shown, found[1], f"{self.path}.{label}"), inner)
                )
        for fault, wrong in [("two values", times_named > 1), ("no value", times_named == 0)]:
            if wrong.any():
                cause = (
                    f"There is {fault} for {axes[place].name} {axes[place].labels[wrong.argmax()]}."
                )
                raise key_error(
                    self.path,
                    cause.replace("is two", "are two"),
                    f"Give each {axes[place].name} exactly one.",
                )
        return pieces

    def _unknown_label(self, keys: list[str]) -> InputError:
        axes, used = self.block.axes, frozenset(self.labels)
        label = next((key for key in keys if select(axes, key, used) is None), None)
        if label is None:
            cause = "These keys are of different kinds."
            return key_error(self.path, cause, "Nest them, one kind to a level.")
        free = [axis for place, axis in enumerate(axes) if place not in used]
        known = [*Estimated.model_fields, *(label for axis in free for label in axis.labels)]
        kinds = " or ".join(axis.name for axis in free) or "label"
        cause = f"'{label}' is not a key of a parameter, nor a {kinds} that applies here."
        return key_error(f"{self.path}.{label}", cause, suggest(label, known))

    def _narrowed(self, place: int, label: str, mask: Flags, path: str) -> "_Part":
        labels = {**self.labels, place: label}
        return _Part(self.key, self.block, self.defaults, path, self.mask & mask, labels)

    def pieces(self, per: tuple[str, ...], stated: bool) -> list["_Part"]:
        """A part for each value to estimate."""
        axes = self.block.axes
        names = [axis.name for axis in axes]
        if stated and (unknown := [name for name in per if name not in names]):
            remedy = f"It can vary by {', '.join(names)}." if names else "Remove per."
            raise key_error(f"{self.path}.per", f"This cannot vary by {unknown[0]}.", remedy)
        pieces = [self]
        for place, axis in enumerate(axes):
            if axis.name in per:
                own = np.indices(self.mask.shape, sparse=True)[place]
                pieces = [
                    piece._narrowed(place, label, own == i, self.path)
                    for piece, (i, label) in itertools.product(pieces, enumerate(axis.labels))
                ]
        return [piece for piece in pieces if piece.mask.any()]

    def fix(self, stated: float | tuple[float, ...]) -> None:
        axes = self.block.axes
        if isinstance(stated, tuple):
            listed = axes[-1] if axes and axes[-1].name in ("age", "length") else None
            if listed is None:
                remedy = "Give a number, values by name, or {bounds: [low, high]} to estimate it."
                raise key_error(self.path, "This cannot be a list.", remedy)
            if len(stated) != len(listed.labels):
                ends = f"{listed.labels[0]} to {listed.labels[-1]}"
                remedy = f"Give {len(listed.labels)}: one for each {listed.name} from {ends}."
                raise key_error(self.path, f"The list has {len(stated)} values.", remedy)
        for value in np.ravel(stated):
            self._require_sensible(self.path, value)
        self.block.fixed[self.mask] = np.broadcast_to(stated, self.mask.shape)[self.mask]

    def estimate(self, stated: Estimated) -> Estimate:
        defaults = self.defaults
        if defaults.start is None:
            raise key_error(self.path, "This cannot be estimated.", "Give it a number.")
        centre = stated.prior.centre if stated.prior else None
        wanted = stated.start if stated.start is not None else centre
        if stated.start is not None:
            self._require_sensible(f"{self.path}.start", stated.start)
        lower, upper = stated.bounds or self._default_bounds(wanted)
        for bound in stated.bounds or ():
            if not (defaults.log_scale and bound == 0):  # which the search only approaches
                self._require_sensible(f"{self.path}.bounds", bound)
        if stated.start is not None and not lower <= stated.start <= upper:
            cause = f"The start {stated.start:g} is outside the bounds {lower:g} to {upper:g}."
            raise key_error(f"{self.path}.start", cause, "Move the start, or widen the bounds.")
        start = self._default(defaults.start) if wanted is None else wanted
        if stated.start is None and not lower < start < upper:
            inset = 0.1 if start <= lower else 0.9
            start = lower + inset * (upper - lower)
        shown = [
            label for place, label in sorted(self.labels.items()) if self.mask.shape[place] > 1
        ]
        name = qualified(defaults.name or self.key, *shown)
        return Estimate(
            name,
            self.key,
            start,
            lower,
            upper,
            defaults.log_scale,
            defaults.role,
            phase=stated.phase or 1,
            prior=stated.prior,
            open_above=defaults.role == "abundance" and stated.bounds is None,
        )

    def _default_bounds(self, wanted: float | None) -> tuple[float, float]:
        """The model's own bounds, which give way to a start or a prior that lies outside them."""
        lower, upper = map(self._default, self.defaults.bounds)
        limits = self.defaults.limits
        if wanted is None or not limits.allow(wanted) or lower <= wanted <= upper:
            return lower, upper
        if self.defaults.log_scale:
            return min(lower, wanted / 10), max(upper, wanted * 10)
        span = upper - lower
        if wanted < lower:
            return max(wanted - span, (wanted + limits.lower) / 2), upper
        return lower, min(wanted + span, limits.upper)

    def _default(self, value: Array) -> float:
        return float(np.broadcast_to(value, self.mask.shape)[self.mask].mean())

    def _require_sensible(self, path: str, value: float) -> None:
        if not self.defaults.limits.allow(value):
            remedy = f"It must be {self.defaults.limits}."
            raise key_error(path, f"{value:g} is not a possible value here.", remedy)
