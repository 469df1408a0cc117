"""`aspm grid`."""

import hashlib
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Unpack

from aspm_cli.config.overrides import read_overrides
from aspm_cli.errors import InputError, Notice, key_error, listing, require_between
from aspm_cli.inference.parallel import Workers
from aspm_cli.output.formats import Table, plain
from aspm_cli.output.results import Result, files_of
from aspm_cli.output.run_directory import CONFIG, FORMAT, RunDirectory, reading
from aspm_cli.workflows.grids import cells
from aspm_cli.workflows.grids.cells import Cell, Estimates, Fitting
from aspm_cli.workflows.grids.factors import FORM, LEFT_OUT, Vary, each_series_left_out, varied_keys
from aspm_cli.workflows.grids.folders import draw_report, write_overview
from aspm_cli.workflows.grids.tables import Outcomes, grid_tables
from aspm_cli.workflows.runs.inputs import Inputs, Target
from aspm_cli.workflows.runs.options import CommonWithSeed, Options, with_common_options
from aspm_cli.workflows.runs.run import RUNS, read_target

# Written with the first cell, so that a grid that was cut off is known for one.
ORIGIN = "origin.json"


@with_common_options()
def grid(
    config: Target,
    *,
    vary: Vary = (),
    one_at_a_time: bool = False,
    leave_out: bool = False,
    max_cells: int = 500,
    jitter: int = 0,
    **common: Unpack[CommonWithSeed],
) -> Result:
    """Fit every combination of the values in `vary`, such as `{"natural_mortality": [0.2, 0.3]}`.

    `one_at_a_time` fits the config, and then each value alone. `leave_out` also drops each data
    series in turn. Cells that `out` already holds are not fitted again. A cell that fails is a
    row of `tables["grid"]` like the others; `converged` is false only if every cell failed.
    """
    require_between("--max-cells", max_cells, 1, 100_000)
    require_between("--jitter", jitter, 0, 10_000)
    options = Options(**common)
    overrides = list(read_overrides(options.overrides))
    base = read_target(config, options.overrides).inputs
    factors = varied_keys(vary, base.config) + ([each_series_left_out(base)] if leave_out else [])
    if not factors:
        raise key_error("--vary", "There is nothing to vary.", f"{FORM} Or give --leave-out.")
    cells.require_few_enough(factors, one_at_a_time, max_cells)
    if not isinstance(config, Mapping) and Path(config).is_dir():
        config = Path(config) / CONFIG
    laid_out = cells.lay_out(config, overrides, base, factors, one_at_a_time)
    cells.require_known_keys(laid_out, factors)
    workers = options.workers()

    digest = hashlib.sha256(repr([cell.folder for cell in laid_out]).encode()).hexdigest()
    named = RUNS / f"{cells.file_name(base.loaded.name)}-grid-{digest[:8]}"
    directory = RunDirectory(named if options.out is None else Path(options.out))
    with directory.locked():
        _require_own(directory, base, options.force)
        fitting = Fitting(laid_out, jitter, options.seed)
        outcomes, resumed = _fit_all(directory, base, fitting, workers, options.force)
        tables = grid_tables(outcomes, one_at_a_time)
        summary = _summary(base, outcomes, tables["grid"]) | {
            "varied": {factor.key: [each.label for each in factor.levels] for factor in factors},
            "one_at_a_time": one_at_a_time,
            "resumed": resumed,
        }
        result = Result(directory.path, plain(summary), tables)
        write_overview(directory, result, files_of(result))
        draw_report(directory, options.report)
    return result


def _require_own(directory: RunDirectory, base: Inputs, force: bool) -> None:
    if directory.is_vacant():
        return
    if not (file := directory.path / ORIGIN).is_file():
        cause = f"{directory.path} exists, and is not a grid's directory."
        raise key_error("--out", cause, "Choose a new or empty folder.")
    if not force:
        with reading(file):
            digest = json.loads(file.read_text(encoding="utf-8"))["inputs_digest"]
        if digest != base.digest:
            cause = f"{directory.path} holds the grid of another config or other data."
            remedy = "Choose another, or add --force to move that grid into superseded/."
            raise key_error("--out", cause, remedy)


def _fit_all(
    directory: RunDirectory, base: Inputs, fitting: Fitting, workers: Workers, force: bool
) -> tuple[Outcomes, int]:
    """Each cell's fit, which is stored as it arrives, and how many were there already."""
    found: dict[int, Estimates | InputError] = {}
    for number, cell in enumerate(() if force else fitting.cells):
        if estimates := cells.stored(cell, directory.path, fitting.jitter):
            found[number] = estimates
    resumed, begun = len(found), bool(found)
    wanted = [number for number in range(len(fitting.cells)) if number not in found]
    for number, outcome in workers.run(fitting, wanted, resumed):
        if isinstance(outcome, InputError):
            found[number] = outcome
            continue
        if not begun:
            origin = {ORIGIN: json.dumps({"inputs_digest": base.digest}) + "\n"}
            directory.write(origin, supersede=force and not directory.is_vacant())
            begun = True
        found[number], files = outcome
        cells.store(fitting.cells[number], directory.path, files)
    if not begun and isinstance(error := found[0], InputError):
        raise error  # no cell could be so much as read
    return [(cell, found[number]) for number, cell in enumerate(fitting.cells)], resumed


def _summary(base: Inputs, outcomes: Outcomes, rows: Table) -> dict[str, Any]:
    fits = [(cell, fit.summary) for cell, fit in outcomes if isinstance(fit, Estimates)]
    notices = _notices(rows, fits)
    failed = sum(row["trust"] == "failed" for row in rows)
    return {
        "format": FORMAT,
        "command": "grid",
        "model": base.config.model,
        "stock": base.config.stock,
        "simulated": any(fit["simulated"] for _, fit in fits),
        "converged": failed < len(rows),
        "warnings": list(map(str, notices)),
        "notices": list(map(asdict, notices)),
        "versions": fits[0][1]["versions"],
        "titles": fits[0][1]["titles"],
        "failed": failed,
        "cells": rows,
    }


def _notices(rows: Table, fits: Sequence[tuple[Cell, Mapping[str, Any]]]) -> list[Notice]:
    notices = []
    if failed := [f"'{row['cell']}'" for row in rows if row["trust"] == "failed"]:
        message = f"{len(failed)} of {len(rows)} cells FAILED: {listing(failed, 4)}."
        remedy = "grid.csv gives the reasons. Figures and ensembles leave them out."
        notices.append(Notice("cells_failed", message, remedy))
    # Each kind of warning once, in the words of the first cell that has it.
    first: dict[str, tuple[Cell, Mapping[str, str]]] = {}
    counts: Counter[str] = Counter()
    for cell, fit in fits:
        if fit["trust"] != "failed":
            counts.update({notice["code"] for notice in fit["notices"]})
            for notice in fit["notices"]:
                first.setdefault(notice["code"], (cell, notice))
    if LEFT_OUT in rows[0]:  # an index and lengths of one name are left out in turn, as asked
        first.pop("left_out_series_used", None)
    for code, (cell, notice) in first.items():
        others = f" and {counts[code] - 1} more" if counts[code] > 1 else ""
        message = f"In '{cell.name}'{others}: {notice['message']}"
        notices.append(Notice(code, message, notice["remedy"]))
    return notices
