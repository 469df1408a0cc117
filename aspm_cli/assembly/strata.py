"""Biology that may differ by period, season, area and sex, computed only as often as it differs."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aspm_cli.arrays import Array, Ints
from aspm_cli.assembly.builder import Assembly
from aspm_cli.assembly.curves import Axes
from aspm_cli.assembly.defaults import Defaults
from aspm_cli.assembly.parameters import Axis, Block
from aspm_cli.config.schema.base import Span
from aspm_cli.config.schema.parameter import Parameter


class Periods(NamedTuple):
    """The periods of M or of growth."""

    key: str  # where the config states them
    axis: Axis
    of_year: Ints  # for each model year, and then for the reference points and projections


def biology_periods(
    assembly: Assembly, key: str, subject: str, stated: tuple[Span, ...] | None
) -> Periods:
    """With none stated, no range of ages or lengths can be taken for a range of years."""
    axis, of_year = assembly.periods(key, stated)
    of_year = np.append(of_year, of_year[assembly.reference_year])
    if len(axis.labels) > 1:
        assembly.biology_in_use[subject] = str(axis.extents[of_year[-1]])
    return Periods(key, axis if stated else Axis("period", ("all years",)), of_year)


def add_by_period(
    assembly: Assembly,
    key: str,
    stated: Parameter,
    axes: Axes,
    defaults: Defaults,
    periods: Periods,
) -> None:
    """Declare a compact block, with the periods before the other axes."""
    faults = len(assembly.problems)
    assembly.add(
        key, stated, (periods.axis, *axes), replace(defaults, per=("period", *defaults.per))
    )
    for at, fault in list(enumerate(assembly.problems))[faults:]:
        if periods.axis.numbers is None and re.match(r"'[12][0-9]{3}\b", fault.cause):
            remedy = f"To let it change over the years, list the periods in {periods.key}."
            assembly.problems[at] = replace(fault, remedy=remedy)
    compact(assembly, key)


def differs_by(block: Block, name: str) -> bool:
    """Whether a block can take different values along the axis of that name."""
    for place, axis in enumerate(block.axes):
        if axis.name == name:
            return any(
                not np.array_equal(each, np.roll(each, 1, place), equal_nan=True)
                for each in (block.places, block.fixed)
            )
    return False


def compact(assembly: Assembly, *keys: str) -> None:
    """Cut blocks to length 1 along the axes over which they are alike, so that they broadcast.

    Leading axes of length 1 go altogether. An axis of ages or lengths stays whole.
    """
    for key in keys:
        block = assembly.blocks[key]
        kept = [a.name in ("age", "length") or differs_by(block, a.name) for a in block.axes]
        first = kept.index(True) if any(kept) else len(kept)
        cut = (*[0] * first, *(slice(None if whole else 1) for whole in kept[first:]), ...)
        assembly.blocks[key] = replace(
            block, axes=block.axes[first:], places=block.places[cut], fixed=block.fixed[cut]
        )


def pick(value: Array, axes: int, *places: int) -> Array:
    """Index the leading axes of a compact value, which was declared with that many."""
    value = value.reshape((1,) * (axes - value.ndim) + value.shape)
    return value[tuple(min(at, size - 1) for at, size in zip(places, value.shape, strict=False))]
