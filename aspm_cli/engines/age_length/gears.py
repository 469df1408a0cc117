"""Selectivity by length for the fishery and the surveys."""

from typing import NamedTuple

import numpy as np

from aspm_cli.arrays import TINY, Amount, Array, Flags, Ints
from aspm_cli.assembly import curves
from aspm_cli.assembly.builder import Assembly
from aspm_cli.assembly.defaults import NON_NEGATIVE, Defaults
from aspm_cli.assembly.double_normal import double_normal_parameters
from aspm_cli.assembly.parameters import Axis, Role
from aspm_cli.assembly.protocol import Values
from aspm_cli.autodiff.functions import logistic_on_grid
from aspm_cli.config.schema.age_length import AgeLengthConfig, FisherySelectivity, GearSelectivity
from aspm_cli.engines.age_length.setup import Setup
from aspm_cli.processes.lengths import LengthGrid
from aspm_cli.processes.selectivity import dome, double_normal


class Selectivity(NamedTuple):
    """Selectivity is `scale` times `shape`. They stay apart to spare a pass over the lengths."""

    shape: Array  # [sex, area, regime, length], at most 1
    scale: Array  # [sex, area, regime]


def is_dome(config: AgeLengthConfig, gear: GearSelectivity) -> bool:
    if gear.given("l50", "l95", "width", "slope", "at_length", "double_normal"):
        return False
    curve = config.preset(gear.curve, south_coast="logistic", tristan="dome")
    return curve == "dome" or bool(gear.given("l_star", "delta", "mu"))


def add_gear(
    assembly: Assembly,
    config: AgeLengthConfig,
    key: str,
    gear: GearSelectivity,
    period: Axis,
    grid: LengthGrid,
) -> None:
    """Declare the parameters of a survey's curve, or of a fleet's."""
    role: Role = "fishery" if isinstance(gear, FisherySelectivity) else "other"
    axes, per = (assembly.sex, assembly.area, period), ("sex", "area", "period")
    linf = float(np.nanmean(np.nan_to_num(assembly.starts("growth.linf"), nan=grid.labels[-1])))
    start = curves.typical_length(assembly, None, 0.2, 0.6 * linf, key)
    midpoint = curves.length_midpoint(start, grid.labels, per, role)
    if is_dome(config, gear):
        size = max(start, grid.width)
        # Freed together, the three often settle on a curve of the wrong shape.
        for name, defaults in [
            ("l_star", midpoint),
            ("delta", Defaults(15 / size, (0, 150 / size), NON_NEGATIVE, per, role, phase=3)),
            ("mu", Defaults(1 / size, (0, 70 / size), NON_NEGATIVE, per, role, phase=2)),
        ]:
            stated = curves.stated_or_estimated(getattr(gear, name))
            assembly.add(f"{key}.{name}", stated, axes, defaults)
    else:
        curves.add_length_curve(assembly, key, gear, axes, midpoint)
    scale = Defaults(1.0, (0, 5), NON_NEGATIVE, ("area",), role)
    assembly.add(f"{key}.female_scale", gear.female_scale, axes[1:], scale)
    if len(config.sexes) == 1 and gear.female_scale != 1:
        cause = "With one sex there is nothing to scale against."
        assembly.refuse(f"{key}.female_scale", cause, "Remove it.")
    if gear.large_males and "male" not in config.sexes:
        assembly.refuse(f"{key}.large_males", "The model has no males.", "Remove it.")


def selectivity(
    setup: Setup,
    values: Values,
    key: str,
    gear: GearSelectivity,
    periods: Ints,
    shifts: Amount = 0.0,
) -> Selectivity:
    """A gear's selectivity in some regimes, each with its period and its shift in length."""
    config, grid = setup.config, setup.grid
    extent = (len(config.sexes), len(config.areas), len(periods))
    if gear.at_length is not None:
        listed = curves.length_curve(values, key, gear, grid.labels)
        shape = np.broadcast_to(listed, (*extent, len(listed)))
    elif gear.double_normal is not None:
        stated = {
            name: v[..., periods] for name, v in double_normal_parameters(values, key).items()
        }
        shape = double_normal(grid.labels, stated.pop("peak") + shifts, **stated)
    elif is_dome(config, gear):  # Tristan, eqs 36 to 39
        l_star, delta, mu = (values[f"{key}.{p}"][..., periods] for p in ("l_star", "delta", "mu"))
        shape = dome(grid.labels, l_star + shifts, delta, mu)
    else:  # South Coast, eq. 24
        l50, slope = curves.midpoint_and_slope(values, key, gear)
        shape = logistic_on_grid(l50[..., periods] + shifts, slope[..., periods], grid.labels)

    if large := gear.large_males:
        cut = 1 - (1 - large.factor) * grid.share_from(large.from_length)
        shape = np.stack(
            [s * cut if sex == "male" else s for sex, s in zip(config.sexes, shape, strict=True)]
        )
    females = values[f"{key}.female_scale"][..., periods]
    scale = np.stack([females if sex == "female" else np.ones(extent[1:]) for sex in config.sexes])
    if isinstance(gear, FisherySelectivity) and gear.normalise:  # South Coast, eqs 26 and 27
        window = normalising_window(values, key, grid)
        mean = np.vecdot(shape, (window / window.sum(axis=-1, keepdims=True))[:, :, None])
        scale = scale / (mean + TINY)
    return Selectivity(shape, scale)


def normalising_window(values: Values, key: str, grid: LengthGrid) -> Flags:
    """[sex, area, length]: whether selectivity is averaged over each class."""
    first, last = (values[f"{key}.normalise.{end}"][..., None] for end in ("first", "last"))
    return (first <= grid.labels) & (grid.labels <= last)
