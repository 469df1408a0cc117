"""The fleets' and surveys' gear: its parameters, and the selectivity that they give."""

from functools import partial

import numpy as np

from aspm_cli.arrays import Array, Floats, Ints
from aspm_cli.assembly import curves
from aspm_cli.assembly.builder import Assembly
from aspm_cli.assembly.defaults import NON_NEGATIVE, PROPORTION, Defaults
from aspm_cli.assembly.fleets import add_for_each_fleet, require_landable
from aspm_cli.assembly.parameters import Axis
from aspm_cli.assembly.protocol import Values
from aspm_cli.config.schema.parameter import Parameter
from aspm_cli.config.schema.size_transition import SizeCurve, SizeSelectivity, SizeTransitionConfig
from aspm_cli.config.schema.structure import Discards
from aspm_cli.engines.size_transition.setup import FleetGear, Setup
from aspm_cli.processes.lengths import LengthGrid

Strata = tuple[Axis, Axis, Axis]  # season, area and sex


def add_fleets(
    assembly: Assembly, config: SizeTransitionConfig, strata: Strata, grid: LengthGrid
) -> tuple[FleetGear, ...]:
    def add_selectivity(key: str, curve: SizeSelectivity) -> Ints:
        period, of_year = assembly.periods(f"{key}.periods", curve.periods)
        start = _typical_length(assembly, key, grid)
        midpoint = curves.length_midpoint(start, grid.lower_edges, ("period",), "fishery")
        _add_curve(assembly, key, curve, (period, *strata), midpoint)
        return of_year

    def add_legal_size(key: str, stated: Parameter) -> None:
        defaults = Defaults(limits=NON_NEGATIVE, role="fishery")
        assembly.add(key, stated, (*strata, assembly.year), defaults)
        if (assembly.starts(key) >= grid.lower_edges[-1] + grid.width).all():
            cause = "The legal size is always above the last class, so nothing is ever landed."
            assembly.refuse(key, cause, "Check its unit, or extend length_classes.")

    def add_discards(key: str, stated: Discards | None) -> None:
        mortality = stated.mortality if stated else 0.0
        assembly.add(f"{key}.mortality", mortality, strata, Defaults(0.1, (0, 1), PROPORTION))

    periods = add_for_each_fleet(assembly, "selectivity", add_selectivity)
    add_for_each_fleet(assembly, "legal_size", add_legal_size)
    add_for_each_fleet(assembly, "discards", add_discards)
    _warn_of_one_q(assembly, config, periods)
    settings = map(config.by_fleet, ("selectivity", "legal_size", "discards"))
    in_use = partial(_curves_in_use, assembly, config)
    return tuple(
        FleetGear(curve, key, legal_size, f"{discards}.mortality", *in_use(of_year))
        for of_year, (key, curve), (legal_size, _), (discards, _) in zip(
            periods, *settings, strict=True
        )
    )


def add_survey(
    assembly: Assembly, config: SizeTransitionConfig, name: str, strata: Strata, grid: LengthGrid
) -> None:
    midpoint = curves.length_midpoint(
        _typical_length(assembly, f"surveys.{name}", grid), grid.lower_edges
    )
    axes = (Axis("period", ("all years",)), *strata)
    _add_curve(assembly, f"surveys.{name}", config.surveys[name], axes, midpoint)


def _typical_length(assembly: Assembly, key: str, grid: LengthGrid) -> float:
    return curves.typical_length(assembly, None, 0.2, float(grid.lower_edges.mean()), key)


def _add_curve(
    assembly: Assembly, key: str, curve: SizeCurve, axes: curves.Axes, midpoint: Defaults
) -> None:
    curves.add_length_curve(assembly, key, curve, axes, midpoint)
    if curve.female_scale is None:
        return
    if len(assembly.sex.labels) == 1 and curve.female_scale != 1:
        cause = "It sets the females against the males, and the model has one sex."
        assembly.refuse(f"{key}.female_scale", cause, "Remove it, or set sexes: [male, female].")
    defaults = Defaults(1.0, (0.01, 10), per=midpoint.per, role=midpoint.role)
    assembly.add(f"{key}.female_scale", curve.female_scale, axes[:-1], defaults)


def selectivity(setup: Setup, values: Values, key: str, curve: SizeCurve) -> Array:
    """What a gear hauls. It broadcasts over [period, season, area, sex, length]."""
    hauled = curves.length_curve(values, key, curve, setup.grid.labels)
    if curve.female_scale is None:
        return hauled
    scale = values[f"{key}.female_scale"]
    by_sex = [scale if sex == "female" else np.ones(scale.shape) for sex in setup.config.sex_labels]
    return hauled * np.stack(by_sex, axis=-1)[..., None]


def scales_females(setup: Setup) -> bool:
    return any(gear.curve.female_scale is not None for gear in setup.fleets)


def peaks(setup: Setup, values: Values, year: int, season: int) -> tuple[Array, ...]:
    """[area]: the highest selectivity of each fleet whose selectivity can pass 1."""
    return tuple(
        values[f"{gear.selectivity}.female_scale"][gear.removal_period[year], season]
        for gear in setup.fleets
        if gear.curve.female_scale is not None
    )


def legal_sizes(assembly: Assembly, gear: FleetGear) -> Floats:
    """[year, season, area, sex]."""
    return np.moveaxis(assembly.starts(gear.legal_size), -1, 0)


def require_catches_landable(assembly: Assembly, setup: Setup) -> None:
    """A season or a sex may be closed by a legal size above the classes, if nothing is caught."""
    values = {key: assembly.starts(key) for key in assembly.blocks}
    by_fleet: list[Floats] = []
    for gear in setup.fleets:
        hauled = selectivity(setup, values, gear.selectivity, gear.curve)
        hauled = hauled[gear.removal_period[:-1]] if hauled.ndim > 1 else hauled
        landed = hauled * setup.grid.share_from(legal_sizes(assembly, gear))
        by_fleet.append(landed.max(axis=(-2, -1)))
    most_landed = np.stack(by_fleet, axis=2)
    if setup.fisheries.shape[0] < len(setup.seasons):  # each season takes its share of a catch
        fished = setup.catch_shares[-1, :, 0, 0] > 0
        most_landed = most_landed[:, fished].min(axis=1, keepdims=True)
    require_landable(assembly, most_landed)


def _warn_of_one_q(assembly: Assembly, config: SizeTransitionConfig, periods: list[Ints]) -> None:
    for record in () if config.textbook else assembly.observations.indices:
        index = config.indices[record.series]
        changes = np.flatnonzero(np.diff(periods[config.fleet_place(index.fleet)]))
        spanned = [
            year
            for year in changes + 1 + assembly.years[0]
            if record.years[0] < year <= record.years[-1]
        ]
        if spanned and index.survey is None and index.q_periods is None:
            assembly.warn(
                "q_spans_selectivity_change",
                f"Selectivity changes in {spanned[0]}, but '{record.series}' keeps one q.",
                f"Give indices.{record.series}.q_periods, unless the index allows for that.",
            )


def _curves_in_use(
    assembly: Assembly, config: SizeTransitionConfig, period_of_year: Ints
) -> tuple[Ints, Ints]:
    """Each year's selectivity period for exploitable biomass, and for removals."""
    measuring = removing = period_of_year
    if config.textbook is not None:
        if len(config.selectivity.periods or ()) != 2:
            cause = "The textbook has two selectivity curves."
            assembly.refuse("selectivity.periods", cause, "Give two periods, or remove textbook.")
        assembly.warn(
            "textbook",
            "The textbook option sets the harvest rate with one selectivity curve and removes "
            "animals with another, so it takes less than the recorded catch; nor is its first "
            "year an equilibrium.",
            "Use it only to reproduce the book. Remove the key textbook for advice.",
        )
        second = np.array(assembly.years) >= config.textbook.second_curve_from
        measuring, removing = 0 * period_of_year, second * period_of_year.max()
    reference = assembly.reference_year
    return np.append(measuring, measuring[reference]), np.append(removing, removing[reference])
