"""Declares each fleet's parameters, and checks that it can take its catch."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from aspm_cli.arrays import Floats
from aspm_cli.assembly.builder import Assembly
from aspm_cli.config.schema.common import ModelConfig
from aspm_cli.sheets.findings import spans

T = TypeVar("T")
LEAST_SELECTED = 1e-9  # the far tail of a curve is no selectivity


def add_for_each_fleet(assembly: Assembly, key: str, add: Callable[[str, Any], T]) -> list[T]:
    """Call `add` with a key and its section: once for each fleet's own, and once for the rest.

    Fleets that inherit a section share its parameters. Every fleet's are then to be found under
    the key that `config.by_fleet` gives it. Returns what `add` gave, for each fleet.
    """
    config, added = assembly.config, {}
    sources = [config.source_of(fleet, key) for fleet in config.all_fleets]
    for source, (own_key, section) in zip(sources, config.by_fleet(key), strict=True):
        if source not in added:
            added[source] = add(source, section)
        if source != own_key:
            for name, block in list(assembly.blocks.items()):
                if f"{name}.".startswith(f"{source}."):
                    heir = own_key + name.removeprefix(source)
                    assembly.blocks[heir] = replace(block, inherited_from=name)
    return [added[source] for source in sources]


def curve_name(config: ModelConfig, curve: str, fleet: int) -> str:
    """A curve's name in the selectivity table: `fishery`, or `fishery.surface` among several."""
    names = list(config.all_fleets)
    return f"{curve}.{names[fleet]}" if len(names) > 1 else curve


def require_landable(assembly: Assembly, most_landed: Floats) -> None:
    """Refuse a catch that no animal could supply.

    `most_landed` is by [year, season, fleet, area], or broadcasts to that: the largest share of
    any class that a fleet selects and may keep.
    """
    fisheries, plan, config = assembly.fisheries, assembly.plan, assembly.config
    removals = fisheries.grid(plan.removals)
    can_land = ~(most_landed < LEAST_SELECTED) & np.ones(removals.shape, dtype=bool)
    stranded = (removals > 0) & ~can_land
    to_come = fisheries.grid(plan.catch_split + plan.tac_split + plan.outside_tac) > 0
    # One fleet needs no share, and with no catch at all the shares are only even.
    has_shares = fisheries.size > len(fisheries.areas) and plan.landings.any()
    stranded_later = to_come & ~can_land[assembly.reference_year] & has_shares
    for fleet, name in enumerate(fisheries.fleets):
        who = f"The fleet '{name}'" if config.fleets else "The fishery"
        key = f"fleets.{name}" if config.fleets else "selectivity"
        if (own := stranded[:, :, fleet]).any():
            years = spans([assembly.years[y] for y in np.flatnonzero(own.any(axis=(1, 2)))])
            label = assembly.area_label(int(own.any(axis=(0, 1)).argmax()))
            where = f", area {label}" if label else ""
            cause = f"{who} has a catch in {years}{where}, but selects nothing that it may land."
            remedy = "Check its selectivity and any legal size, or set that catch to 0."
            assembly.refuse(key, cause, remedy)
        elif stranded_later[:, fleet].any():
            year = assembly.years[assembly.reference_year]
            cause = f"{who} has a share of MSY, but selects nothing that it may land in {year}."
            remedy = "Choose another reference_points.year, or state reference_points.catch_split."
            assembly.refuse(key, cause, remedy)
