"""Tables of draws, which the bootstrap and MCMC write and projections read back."""

from typing import Literal

import numpy as np

from aspm_cli.advice.futures import Futures, HessianDraws, ParameterSource, StoredDraws
from aspm_cli.arrays import Floats
from aspm_cli.errors import Notice, key_error, require_between, suggest
from aspm_cli.inference.quantities import Quantities
from aspm_cli.likelihoods.term import Row, qualified
from aspm_cli.workflows.runs.run import Run

Uncertainty = Literal["hessian", "bootstrap", "mcmc", "none"]
TABLES = {"bootstrap": "bootstrap/replicates", "mcmc": "mcmc/draws"}
FEW_DRAWS = 100  # fewer stored draws than this say little of the tails, where the risks lie
MAX_NUMBERS = 100_000_000  # held at once by any command: 800 MB


def require_room(option: str, numbers: int) -> None:
    if numbers > MAX_NUMBERS:
        cause = f"The results would hold {numbers:,} numbers; the limit is {MAX_NUMBERS:,}."
        raise key_error(option, cause, "Ask for fewer.")


def single_values(quantities: Quantities, values: Floats) -> Row:
    """One draw's parameters and quantities, without its trajectories."""
    return dict(zip(quantities.single_names, values.tolist(), strict=False))


def statistic_tables(
    quantities: Quantities, statistics: dict[str, Floats]
) -> tuple[list[Row], list[Row]]:
    """Statistics along `quantities.names`, as a table of single numbers and one of trajectories."""
    columns = zip(*(values.tolist() for values in statistics.values()), strict=True)
    rows = [dict(zip(statistics, values, strict=True)) for values in columns]
    singles = [
        {"name": name} | row for name, row in zip(quantities.single_names, rows, strict=False)
    ]
    trajectories = [
        {"year": point.year, "quantity": qualified(point.quantity, point.area), "area": point.area}
        | row
        for point, row in zip(quantities.trajectory_points, rows[len(singles) :], strict=True)
    ]
    return singles, trajectories


def futures_of(
    run: Run, uncertainty: str, recruitment_sigma: float | None, seed: int
) -> tuple[Futures, list[Notice]]:
    """Where a run's futures come from, and what their user should know."""
    engine, notices = run.model.engine, []
    has_recruits = "recruitment" in run.model.trajectory_names
    if recruitment_sigma is None:
        recruitment_sigma = engine.variability.sigma if engine.variability else 0.0
        if not recruitment_sigma:
            message = (
                f"{'Recruitment' if has_recruits else 'Production'} does not vary from year to "
                "year here, so the risks are too low."
            )
            remedy = (
                "State recruitment.residuals.sigma, or give --recruitment-sigma."
                if has_recruits
                else ""
            )
            notices.append(Notice("no_process_error", message, remedy))
    elif recruitment_sigma and not has_recruits:
        raise key_error("--recruitment-sigma", "This model has no recruits.", "Remove the option.")
    require_between("--recruitment-sigma", recruitment_sigma, 0, 5)

    source: ParameterSource
    if uncertainty in TABLES:
        stored = _stored_draws(run, uncertainty)
        source = StoredDraws(np.random.default_rng(seed).permutation(stored))
        doubts = run.directory.notices(uncertainty)
        notices += [notice for notice in doubts if notice.code.startswith(uncertainty)]
        if len(stored) < FEW_DRAWS:
            message = f"The risks rest on only {len(stored)} stored draws of the parameters."
            notices.append(Notice("few_draws", message, f"Run aspm {uncertainty} with more."))
    elif uncertainty == "hessian":
        source = HessianDraws(run.fit)
    elif uncertainty == "none":
        source = StoredDraws(run.fit.estimates[None])
    else:
        remedy = suggest(uncertainty, ["hessian", *TABLES, "none"])
        raise key_error("--uncertainty", f"'{uncertainty}' is not a source of draws.", remedy)
    return Futures(run.fit, source, seed, recruitment_sigma), notices


def _stored_draws(run: Run, section: str) -> Floats:
    names = run.model.engine.parameters.names
    usable = run.directory.holds(section) and run.fit_is_stored
    stored = run.directory.table(TABLES[section]) if usable else []
    rows = [[row.get(name) for name in names] for row in stored if row.get("converged", True)]
    if not rows or not all(isinstance(value, int | float) for row in rows for value in row):
        remedy = f"Run aspm {section} on it first."
        raise key_error("--uncertainty", f"This run has no usable {section} draws.", remedy)
    return np.array(rows, dtype=float)
