"""`aspm fit`."""

from aspm_cli.errors import require_between
from aspm_cli.inference.fit import fit_model
from aspm_cli.inference.parallel import Progress
from aspm_cli.output.results import FitResult
from aspm_cli.workflows.runs.inputs import Location, Overrides, Target
from aspm_cli.workflows.runs.run import open_run, workers_for


def fit(
    config: Target,
    *,
    jitter: int = 0,
    out: Location | None = None,
    overrides: Overrides = (),
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    force: bool = False,
    report: bool = True,
    progress: Progress | None = None,
) -> FitResult:
    """Fit a config and write its run directory. `jitter` adds searches from random starts.

    A fit that does not converge is returned like any other: look at `converged` and `warnings`.
    """
    require_between("--jitter", jitter, 0, 10_000)
    workers = workers_for(jobs, scheduler, progress, seed)
    with open_run(config, out, overrides, force, report) as run:
        result = run.adopt(fit_model(run.model, jitter, seed, workers), seed)
        run.draw_report()
        return result
