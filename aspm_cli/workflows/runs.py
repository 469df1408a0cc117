"""Opens the run that a command works on, fitting it first if need be."""

import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from aspm_cli.advice.reference_points import ReferencePoints
from aspm_cli.errors import InputError, Notice, Problem, key_error, require_between
from aspm_cli.inference import search
from aspm_cli.inference.fitting import Attempt, Fit, fit_model
from aspm_cli.inference.model import Model
from aspm_cli.inference.parallel import Progress, Workers, no_progress, one_thread
from aspm_cli.inference.quantities import Quantities
from aspm_cli.output.formats import plain
from aspm_cli.output.results import FitResult, Result, files_of
from aspm_cli.output.run_directory import CONFIG, SECTIONS, Files, RunDirectory
from aspm_cli.workflows.describing import Tables, describe, heading
from aspm_cli.workflows.inputs import Inputs, Location, Overrides, Target, located, read_inputs

RUNS = Path("runs")
# Warnings about a fit that every later command repeats.
REPEATED = {
    "not_converged",
    "cap_active",
    "hessian_not_positive_definite",
    "textbook",
    "on_bound",
    "better_optimum",
}

log = logging.getLogger(__name__)


def workers_for(
    jobs: int, scheduler: str | None, progress: Progress | None, seed: int = 0
) -> Workers:
    require_between("--jobs", jobs, 0, 1024)
    require_between("--seed", seed, 0, 2**63)
    return Workers(jobs, scheduler, progress or no_progress)


@dataclass
class Run:
    """A locked run directory and the model that it holds."""

    directory: RunDirectory
    inputs: Inputs
    replaces_another: bool
    report: bool

    def __post_init__(self) -> None:
        self.model = Model(self.inputs.engine)
        self.references = ReferencePoints(self.inputs.engine)
        self.quantities = Quantities(self.model, self.references)
        self._fit = (
            self._stored_fit() if self.directory.holds() and not self.replaces_another else None
        )

    @property
    def fit(self) -> Fit:
        if self._fit is None:
            self.adopt(fit_model(self.model))
        assert self._fit is not None
        return self._fit

    def adopt(self, fit: Fit, seed: int = 0) -> FitResult:
        """Save a fit, unless the stored one is better. Results of another optimum are set aside."""
        stored, supersede = self._fit, self.replaces_another
        if (
            stored is not None
            and stored.converged
            and stored.objective < fit.objective + search.BETTER
        ):
            fit = replace(stored, attempts=fit.attempts)
        elif stored is not None:
            supersede = any(map(self.directory.holds, SECTIONS))
        summary, tables = describe(self.inputs, fit, self.quantities, self.references, seed)
        result = FitResult(self.directory.path, plain(summary), plain(tables))
        self.directory.write(self.inputs.files | files_of(result), supersede)
        self._fit, self.replaces_another = fit, False
        return result

    def save(
        self,
        section: str,
        summary: Mapping[str, Any],
        tables: Tables,
        notices: Iterable[Notice] = (),
        more_files: Files | None = None,
    ) -> Result:
        """Replace a command's folder, and bring the report up to date."""
        whole = heading(
            self.inputs, self.fit, section, [*notices, *self.repeated_notices()]
        ) | dict(summary)
        result = Result(self.directory.path, plain(whole), plain(tables))
        self.directory.replace_folder(section, files_of(result) | dict(more_files or {}))
        self.draw_report()
        return result

    def repeated_notices(self) -> list[Notice]:
        return [Notice(**n) for n in self.directory.summary()["notices"] if n["code"] in REPEATED]

    def draw_report(self) -> None:
        if self.report:
            from aspm_cli.output.report import write_report

            write_report(self.directory)
        elif (self.directory.path / "report.html").exists():
            log.warning("report.html was not redrawn, so it does not show these results.")

    def _stored_fit(self) -> Fit:
        names, rows = self.inputs.engine.parameters.names, self.directory.table("parameters")
        stored = {row.get("name"): row.get("estimate") for row in rows}
        objective = self.directory.summary().get("objective")
        if all(isinstance(stored.get(name), int | float) for name in names):
            fit = Fit.at(self.model, np.array([stored[name] for name in names], dtype=float))
            if (
                isinstance(objective, int | float)
                and abs(fit.objective - objective) < search.BETTER
            ):
                return replace(
                    fit, attempts=tuple(Attempt(**row) for row in self.directory.table("starts"))
                )
        cause = (
            "The stored parameters no longer give the stored objective, so the run's files have "
            "been changed."
        )
        remedy = "Restore them, or fit again: aspm fit with this run's config.yaml, and --force."
        raise InputError(Problem(cause, remedy, str(self.directory.path)))


@contextmanager
def open_run(
    target: Target, out: Location | None, overrides: Overrides, force: bool, report: bool
) -> Iterator[Run]:
    """Given `out`, or overrides that change the fit, a run is the config of a new run."""
    source = None
    if not isinstance(target, Mapping) and Path(target).is_dir():
        source = RunDirectory(Path(target))
        if not source.holds():
            remedy = "Name a config, or a directory that aspm fit wrote."
            raise InputError(Problem("This is not a run directory.", remedy, str(target)))
        name, target = source.summary().get("name", "run"), source.path / CONFIG
    inputs = read_inputs(target, overrides)
    if source is not None:
        inputs = replace(inputs, loaded=replace(inputs.loaded, name=name))
    same = source is not None and (not overrides or inputs.digest == _stored_digest(source))
    if out is None and source is not None and same:
        directory = source
    else:
        safe_name = re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", inputs.loaded.name)[:100]
        directory = RunDirectory(
            RUNS / f"{safe_name}-{inputs.digest[:8]}" if out is None else Path(out)
        )
    with directory.locked(), one_thread(), located(inputs.loaded):
        own = directory is source and not force
        yield Run(directory, inputs, not own and _holds_another(directory, inputs, force), report)


def _stored_digest(directory: RunDirectory) -> str | None:
    return directory.summary().get("inputs_digest")


def _holds_another(directory: RunDirectory, inputs: Inputs, force: bool) -> bool:
    if directory.is_vacant():
        return False
    if not directory.holds() or not (directory.path / CONFIG).is_file():
        cause = f"{directory.path} exists, and is not a run directory."
        raise key_error("--out", cause, "Choose a new or empty folder.")
    if _stored_digest(directory) == inputs.digest or force:
        return force
    cause = f"{directory.path} holds the run of another config or other data."
    raise key_error(
        "--out", cause, "Choose another, or add --force to move that run into superseded/."
    )
