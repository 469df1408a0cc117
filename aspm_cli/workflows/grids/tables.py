"""A grid's fits as tables: a row for each cell, and the effect of each factor."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from aspm_cli.errors import InputError
from aspm_cli.likelihoods.term import Row
from aspm_cli.output.formats import Table
from aspm_cli.output.wording import HEADLINE, RATIOS
from aspm_cli.workflows.grids.factors import as_number
from aspm_cli.workflows.runs.fit_summary import CAUTIONS, FAILURES

MAIN = (*HEADLINE, "harvest_rate", "b_msy", "f_msy", "b_target", "f_target", "b_limit")
HISTORIES = ("spawning_biomass", "depletion", "harvest_rate", *RATIOS)
TORNADOES = ("depletion", *RATIOS, "msy")


class Estimates(NamedTuple):
    """What a grid shows of a fit."""

    summary: Mapping[str, Any]
    trajectory: Table


class Entry(NamedTuple):
    """A cell, and what came of it."""

    name: str
    settings: Mapping[str, str]
    changed: tuple[str, ...]
    folder: str | None
    fit: Estimates | InputError


def grid_tables(entries: Sequence[Entry], one_at_a_time: bool) -> dict[str, Table]:
    fitted = [(cell, cell.fit) for cell in entries if isinstance(cell.fit, Estimates)]
    usable = [(cell, fit) for cell, fit in fitted if fit.summary["trust"] != "failed"]
    names = list(dict.fromkeys(name for _, fit in fitted for name in main_quantities(fit.summary)))
    return {
        "grid": [_cell_row(cell, names) for cell in entries],
        "quantities": [
            {"cell": cell.name, "quantity": name, **values, "trust": fit.summary["trust"]}
            for cell, fit in fitted
            for name, values in fit.summary["quantities"].items()
        ],
        "trajectory": [row for cell, fit in usable for row in history_rows(cell.name, fit)],
        "effects": list(_effects(usable, one_at_a_time)),
    }


def history_rows(name: str, fit: Estimates) -> Table:
    return [
        {"cell": name} | {key: row[key] for key in ("year", "quantity", "estimate")}
        for row in fit.trajectory
        if row["quantity"].partition("[")[0] in HISTORIES
    ]


def main_quantities(summary: Mapping[str, Any]) -> list[str]:
    """Those of the whole stock, and of each area that is a stock of its own."""
    areas = [f"[{each['area']}]" for each in summary["status"] if each["area"]]
    names = [name + area for area in ("", *areas) for name in MAIN]
    return [name for name in names if name in summary["quantities"]]


def reasons(summary: Mapping[str, Any]) -> str:
    """The warnings that decide how far a fit is trusted."""
    codes = FAILURES if summary["trust"] == "failed" else CAUTIONS
    return " ".join(each["message"] for each in summary["notices"] if each["code"] in codes)


def _cell_row(cell: Entry, names: Sequence[str]) -> Row:
    summary: Mapping[str, Any]
    if isinstance(fit := cell.fit, InputError):
        summary = {"converged": False, "trust": "failed", "objective": None, "quantities": {}}
        folder, why = None, str(fit.problems[0])
    else:
        summary, folder, why = fit.summary, cell.folder, reasons(fit.summary)
    row: Row = {"cell": cell.name} | {key: as_number(each) for key, each in cell.settings.items()}
    row |= {key: summary[key] for key in ("converged", "trust", "objective")}
    for name in names:  # K may be both a varied key and a quantity
        column = f"{name}_estimate" if name in cell.settings else name
        row[column] = summary["quantities"].get(name, {}).get("estimate")
    return row | {"directory": folder, "reason": why or None}


def _effects(usable: Sequence[tuple[Entry, Estimates]], one_at_a_time: bool) -> Iterator[Row]:
    """Each level's mean, over the settings of the other factors at which every level was fitted.

    A failed cell thus takes its counterparts with it, and does not pass for an effect.
    """
    for key in usable[0][0].settings if usable else ():
        contexts: dict[object, dict[str, Estimates]] = {}
        for cell, fit in usable:
            if not one_at_a_time or set(cell.changed) <= {key}:
                others = tuple(label for each, label in cell.settings.items() if each != key)
                contexts.setdefault(others, {})[cell.settings[key]] = fit
        levels = dict.fromkeys(level for fits in contexts.values() for level in fits)
        complete = [fits for fits in contexts.values() if len(fits) == len(levels)]
        for level in levels if complete and len(levels) > 1 else ():
            row: Row = {"key": key, "value": level, "cells": len(complete)}
            known = [fits[level].summary["quantities"] for fits in complete]
            for name in [name for name in TORNADOES if name in known[0]]:
                values = [each.get(name, {}).get("estimate") for each in known]
                row[name] = None if None in values else fmean(values)
            yield row
