"""`aspm bootstrap`."""

import hashlib
import json
import logging
import time
from typing import Literal

import numpy as np

from aspm_cli.errors import Notice, key_error, require_between, suggest
from aspm_cli.inference.intervals import percentiles
from aspm_cli.inference.parallel import Progress, Workers
from aspm_cli.inference.resampling import Bootstrap, Replicate
from aspm_cli.likelihoods.term import Row
from aspm_cli.output.results import Result
from aspm_cli.version import __version__
from aspm_cli.workflows.draw_tables import require_room, single_values, statistic_tables
from aspm_cli.workflows.inputs import Location, Overrides, Target
from aspm_cli.workflows.runs import Run, open_run, workers_for

METHODS = ("parametric", "residuals")
UNFINISHED = "bootstrap-unfinished"
SECONDS_BETWEEN_SAVES = 2.0

log = logging.getLogger(__name__)


def bootstrap(
    target: Target,
    *,
    replicates: int = 500,
    method: Literal["parametric", "residuals"] = "parametric",
    level: float = 0.95,
    out: Location | None = None,
    overrides: Overrides = (),
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    force: bool = False,
    report: bool = True,
    progress: Progress | None = None,
) -> Result:
    """Refit data drawn from the fit. An interrupted run resumes, given the same seed and method."""
    require_between("--replicates", replicates, 2, 100_000)
    require_between("--level", level, 0.5, 0.9999)
    if method not in METHODS:
        raise key_error("--method", f"There is no method '{method}'.", suggest(method, METHODS))
    workers = workers_for(jobs, scheduler, progress, seed)
    with open_run(target, out, overrides, force, report) as run:
        quantities = run.quantities
        require_room("--replicates", replicates * len(quantities.names))
        task = Bootstrap(run.fit, quantities, seed, resample_residuals=method == "residuals")
        found = _run_or_resume(run, task, replicates, workers)
        rows: list[Row] = [
            {"replicate": i + 1, "converged": each.converged, "objective": each.objective}
            | single_values(quantities, each.values)
            for i, each in enumerate(found)
        ]
        tables, good = (
            {"replicates": rows},
            np.array([each.values for each in found if each.converged]),
        )
        if len(good) > 1:
            estimate = quantities.values(run.fit.estimates)
            mean, se = good.mean(axis=0), good.std(axis=0, ddof=1)
            cv = np.divide(se, abs(estimate), out=np.full(len(se), np.nan), where=estimate != 0)
            statistics = {
                "estimate": estimate,
                "mean": mean,
                "se": se,
                "cv": cv,
                "bias": mean - estimate,
            }
            statistics |= dict(
                zip(("median", "lower", "upper"), percentiles(good, level), strict=True)
            )
            tables["summary"], tables["trajectories"] = statistic_tables(quantities, statistics)
        failed = replicates - len(good)
        message = (
            f"{failed} of {replicates} refits did not converge, and are left out of the statistics."
        )
        remedy = (
            "So many may bias the intervals: simplify the model, or use aspm mcmc."
            if failed > 0.05 * replicates
            else ""
        )
        summary = {
            "replicates": replicates,
            "failed": failed,
            "method": method,
            "level": level,
            "seed": seed,
        }
        result = run.save(
            "bootstrap",
            summary,
            tables,
            [Notice("bootstrap_failures", message, remedy)] if failed else [],
        )
        run.directory.remove_folder(UNFINISHED)
        return result


def _run_or_resume(run: Run, task: Bootstrap, count: int, workers: Workers) -> list[Replicate]:
    """Finished replicates are saved every few seconds, under a name that their settings decide."""
    settings = f"{__version__} {task.seed} {task.resample_residuals} {run.fit.objective:.6f}"
    prefix = hashlib.sha256(settings.encode()).hexdigest()[:12]
    done: dict[int, Replicate] = {}
    for file in (run.directory.path / UNFINISHED).glob(f"{prefix}-*.json"):
        for number, converged, objective, values in json.loads(file.read_text(encoding="utf-8")):
            if number < count:
                done[number] = Replicate(converged, objective, np.array(values))
    if done:
        log.warning("Resuming: %d of %d replicates were already done.", len(done), count)

    unsaved: list[int] = []

    def save() -> None:
        rows = [[n, done[n].converged, done[n].objective, done[n].values.tolist()] for n in unsaved]
        run.directory.write({f"{UNFINISHED}/{prefix}-{unsaved[0]}.json": json.dumps(rows)})
        unsaved.clear()

    saved_at = time.monotonic()
    try:
        for number, replicate in workers.run(
            task, [n for n in range(count) if n not in done], len(done)
        ):
            done[number] = replicate
            unsaved.append(number)
            if time.monotonic() - saved_at > SECONDS_BETWEEN_SAVES:
                save()
                saved_at = time.monotonic()
    except KeyboardInterrupt:
        if unsaved:
            save()
        raise
    return [done[number] for number in range(count)]
