"""The summary of a grid's cells, or of an ensemble's runs."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from aspm_cli.errors import Notice, listing
from aspm_cli.output.formats import Table, plain
from aspm_cli.output.results import Result
from aspm_cli.output.run_directory import FORMAT, RunDirectory
from aspm_cli.workflows.grids.factors import LEFT_OUT
from aspm_cli.workflows.grids.tables import Entry, Estimates, grid_tables
from aspm_cli.workflows.runs.run import Run


def overview(
    directory: RunDirectory, command: str, entries: Sequence[Entry], **design: Any
) -> Result:
    tables = grid_tables(entries, design["one_at_a_time"])
    fits = {each.name: each.fit.summary for each in entries if isinstance(each.fit, Estimates)}
    rows, first = tables["grid"], next(iter(fits.values()))
    notices = once_each(
        (name, [Notice(**notice) for notice in fit["notices"]])
        for name, fit in fits.items()
        if fit["trust"] != "failed"
    )
    if LEFT_OUT in rows[0]:  # an index and lengths of one name are left out in turn, as asked
        notices = [notice for notice in notices if notice.code != "left_out_series_used"]
    notices = [*_failures(rows), *notices]
    failed = sum(row["trust"] == "failed" for row in rows)
    summary = {
        "format": FORMAT,
        "command": command,
        **{key: first[key] for key in ("model", "stock", "versions", "titles")},
        "simulated": any(fit["simulated"] for fit in fits.values()),
        "converged": failed < len(rows),
        "warnings": list(map(str, notices)),
        "notices": list(map(asdict, notices)),
        "models": list(dict.fromkeys(fit["model"] for fit in fits.values())),
        "reference_points": _shared_target(fits.values()),
        **design,
        "failed": failed,
        "cells": rows,
    }
    return Result(directory.path, plain(summary), tables)


def _shared_target(fits: Iterable[Mapping[str, Any]]) -> dict[str, str]:
    """Unless every fit has a target of its own, they are all judged against MSY."""
    stated = dict.fromkeys((fit.get("reference_points") or {}).get("target") for fit in fits)
    return {} if None in stated else {"target": ", or ".join(map(str, stated))}


def overview_of_runs(directory: RunDirectory, runs: Sequence[tuple[str, Run, str]]) -> Result:
    """Each run comes with its name, and its path from the directory."""
    entries = [
        Entry(
            name,
            {},
            (),
            path,
            Estimates(run.directory.summary(), run.directory.table("trajectory")),
        )
        for name, run, path in runs
    ]
    return overview(directory, "ensemble", entries, varied={}, one_at_a_time=False)


def once_each(by_fit: Iterable[tuple[str, Sequence[Notice]]]) -> list[Notice]:
    """Each kind of warning, in the words of the first fit that has it."""
    first: dict[str, tuple[str, Notice]] = {}
    counts: Counter[str] = Counter()
    for name, notices in by_fit:
        counts.update({notice.code for notice in notices})
        for notice in notices:
            first.setdefault(notice.code, (name, notice))
    return [
        replace(notice, message=f"In '{name}'{others}: {notice.message}")
        for code, (name, notice) in first.items()
        for others in [f" (and likewise in {counts[code] - 1} more)" * (counts[code] > 1)]
    ]


def _failures(rows: Table) -> list[Notice]:
    if not (failed := [f"'{row['cell']}'" for row in rows if row["trust"] == "failed"]):
        return []
    message = f"{len(failed)} of {len(rows)} fits FAILED: {listing(failed, 4)}."
    remedy = "grid.csv gives the reasons. Figures and ensembles leave them out."
    return [Notice("cells_failed", message, remedy)]
