"""`aspm compare`."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any, NamedTuple

from aspm_cli.errors import Notice, key_error, listing, require_between
from aspm_cli.output.formats import Table
from aspm_cli.output.results import Result, files_of
from aspm_cli.output.run_directory import FORMAT, RunDirectory
from aspm_cli.workflows.runs.inputs import Inputs, Location, Target
from aspm_cli.workflows.runs.run import RUNS, open_run, read_target, warn_of_stale_report


class Compared(NamedTuple):
    summary: dict[str, Any]
    settings: dict[str, str]
    directory: RunDirectory


def compare(
    targets: Sequence[Target], *, out: Location | None = None, report: bool = True
) -> Result:
    """Set runs side by side, with what differs in their configs. Configs are fitted first."""
    require_between("the number of runs", len(targets), 2, 20)
    for target in targets:  # so that no fit is written before a fault in a later one shows
        read_target(target)
    if out is not None:
        _require_own(RunDirectory(Path(out)))
    runs = []
    for target in targets:
        with open_run(target, None, (), force=False, report=False) as run:
            run.store_fit()
            runs.append(Compared(run.directory.summary(), _settings(run.inputs), run.directory))
    named = dict(zip(_labels(runs), runs, strict=True))
    tables = {
        "runs": _run_rows(named),
        "quantities": [
            {"run": label, "quantity": name, **values}
            | ({"trust": "failed"} if each.summary["trust"] == "failed" else {})
            for label, each in named.items()
            for name, values in each.summary["quantities"].items()
        ],
        "differences": [
            {"key": key, "run": label, "setting": each.settings.get(key)}
            for key in dict.fromkeys(key for each in runs for key in each.settings)
            if len({each.settings.get(key) for each in runs}) > 1
            for label, each in named.items()
        ],
        **{
            table: [
                {"run": label, **row}
                for label, each in named.items()
                for row in each.directory.table(table)
            ]
            for table in ("trajectory", "fit_index")
        },
    }
    notices = []
    if failed := [label for label, each in named.items() if each.summary["trust"] == "failed"]:
        notices.append(
            Notice(
                "not_trusted",
                f"These fits cannot be trusted: {listing(failed)}.",
                "See their own warnings.",
            )
        )
    if len(set(_aic_keys(named).values())) > len({each.summary["data_digest"] for each in runs}):
        message = (
            "A penalised objective is no likelihood, so its AIC is not set beside a marginal one."
        )
        notices.append(Notice("objectives_differ", message, "Integrate every run's residuals."))
    if len({each.summary["data_digest"] for each in runs}) > 1:
        message = "AIC is given only among runs with the same data, weights and kinds of error."
        notices.append(Notice("data_differ", message))
    summary = {
        "format": FORMAT,
        "command": "compare",
        "simulated": any(each.summary["simulated"] for each in runs),
        "converged": all(each.summary["converged"] for each in runs),
        "warnings": list(map(str, notices)),
        "notices": list(map(asdict, notices)),
        "runs": tables["runs"],
    }
    digest = hashlib.sha256("".join(each.summary["inputs_digest"] for each in runs).encode())
    directory = RunDirectory(
        RUNS / f"compare-{digest.hexdigest()[:8]}" if out is None else Path(out)
    )
    result = Result(directory.path, summary, tables)
    with directory.locked():
        _require_own(directory)
        directory.write({f"{name}.csv": "" for name in tables} | files_of(result))
        if report:
            from aspm_cli.output.report import write_report

            write_report(directory)
        else:
            warn_of_stale_report(directory)
    return result


def _require_own(directory: RunDirectory) -> None:
    compared = directory.holds() and directory.summary().get("command") == "compare"
    if not (compared or directory.is_vacant()):
        cause = f"{directory.path} holds something else."
        raise key_error("--out", cause, "Choose a new or empty folder.")


def _labels(runs: Sequence[Compared]) -> list[str]:
    """The configs' names if they differ, or else the directories' names, or else numbers too."""
    for labels in (
        [each.summary["name"] for each in runs],
        [each.directory.path.resolve().name for each in runs],
    ):
        if len(set(labels)) == len(labels):
            return labels
    return [f"{number} {label}" for number, label in enumerate(labels, 1)]


def _aic_keys(runs: Mapping[str, Compared]) -> dict[str, tuple[str, bool, bool]]:
    """Runs with the same key can be ranked by AIC."""
    any_marginal, keys = any(each.summary.get("n_effects") for each in runs.values()), {}
    for label, (summary, _, directory) in runs.items():
        effects = summary.get("n_effects", 0)
        penalised = sum(row["residual"] for row in directory.table("parameters")) > effects
        keys[label] = summary["data_digest"], any_marginal and penalised, penalised and effects > 0
    return keys


def _run_rows(runs: Mapping[str, Compared]) -> Table:
    keys = _aic_keys(runs)
    sharing = Counter(keys.values())
    groups = [digest for digest, count in sharing.items() if count > 1]
    rows = []
    for label, (summary, _, directory) in runs.items():
        row = {"run": label, "directory": directory.path.as_posix()}
        row |= {
            key: summary[key]
            for key in (
                "model",
                "stock",
                "simulated",
                "converged",
                "trust",
                "n_parameters",
                "objective",
            )
        }
        comparable: dict[str, Any] = dict.fromkeys(("aic", "delta_aic", "aic_group"))
        if (digest := keys[label]) in groups:
            best = min(e.summary["aic"] for other, e in runs.items() if keys[other] == digest)
            comparable = {
                "aic": summary["aic"],
                "delta_aic": summary["aic"] - best,
                "aic_group": groups.index(digest) + 1,
            }
        rows.append(row | comparable)
    return rows


def _settings(inputs: Inputs) -> dict[str, str]:
    """The resolved config by dotted key. A table is named by its content, not by its path."""
    resolved = inputs.config.model_dump(mode="json", exclude_none=True)
    for key, raw in inputs.contents.items():
        table = reduce(getitem, key.split("."), resolved["data"])
        table["file"] = f"content {hashlib.sha256(raw).hexdigest()[:8]}"
    return dict(_flattened("", resolved))


def _flattened(key: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict) and value:
        for inner, each in value.items():
            yield from _flattened(f"{key}.{inner}" if key else inner, each)
    elif isinstance(value, list):
        yield key, f"[{', '.join(text for each in value for _, text in _flattened('', each))}]"
    elif value == {}:  # a parameter with every default, or a section with no entries
        yield key, "defaults"
    else:
        yield key, f"{value:.10g}" if isinstance(value, float) else str(value)
