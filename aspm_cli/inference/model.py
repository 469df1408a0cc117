"""An engine recorded on a tape: its objective and its results, with their derivatives."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

import numpy as np

from aspm_cli.arrays import Array, Floats
from aspm_cli.assembly.protocol import Dynamics, Engine, Outcome, Values
from aspm_cli.autodiff import Program, Tape
from aspm_cli.inference.history import (
    column_labels,
    fitted_deviations,
    fleet_rates,
    run_history,
    trajectories,
    with_total,
)
from aspm_cli.inference.space import Space
from aspm_cli.likelihoods.index import IndexTerm
from aspm_cli.likelihoods.term import DataTerm, Row, TermFit, qualified

# The weight of ln(1 + excess)² past the harvest cap. It far outweighs any data.
CAP_PENALTY = 1e4


class Model:
    """The observations are an input of the tape, so new data need no new recording."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.space = Space(engine.parameters.estimates)
        self.data_terms = [term for term in engine.terms if isinstance(term, DataTerm)]
        self.observed = np.concatenate([np.zeros(0), *(term.observed for term in engine.terms)])
        ends = np.cumsum([0, *(len(term.observed) for term in engine.terms)])
        self.spans = [slice(*pair) for pair in pairwise(ends)]

        tape = Tape()
        values = engine.parameters.values(tape.input("estimates", len(self.space.lower)))
        observed = tape.input("observed", len(self.observed))
        dynamics = engine.dynamics(values)
        history, _ = run_history(engine, dynamics, fitted_deviations(engine, values))
        series = trajectories(history, dynamics.unfished) | fleet_rates(history, engine.fisheries)
        predictions = _predictions(values, dynamics, history, series)
        fits = [
            term.evaluate(observed[span], predictions)
            for term, span in zip(engine.terms, self.spans, strict=True)
        ]
        excess = np.stack([year.excess for year in history])
        cap_penalty = CAP_PENALTY * (np.log1p(excess) ** 2).sum()
        components = np.stack([*(fit.objective for fit in fits), cap_penalty])
        totals = {"objective": components.sum(), "cap_penalty": cap_penalty}

        nuisance = {name: value for fit in fits for name, value in fit.nuisance.items()}
        scalars = _scalars(engine, dynamics, history, series) | nuisance
        self.component_names = [*(term.name for term in engine.terms), "harvest_cap"]
        self.index_terms = [term for term in engine.terms if isinstance(term, IndexTerm)]
        self.closed_form_count = sum(term.closed_form_count for term in self.data_terms)
        self.nuisance_names = list(nuisance)
        self.scalar_names = list(scalars)
        self.trajectory_names = list(series)
        results = {
            "components": components,
            "excess": excess,
            "scalars": np.stack(list(scalars.values())),
            "trajectories": np.stack(list(series.values())),
            "fitted": np.concatenate([np.zeros(0), *(fit.fitted for fit in fits)]),
            "sigma": np.concatenate([np.zeros(0), *(fit.sigma for fit in fits)]),
        }
        self._objective = Program(tape, totals, wrt=["estimates"])
        self._results = Program(tape, results, wrt=["estimates"])
        self._results_at: Floats | None = None
        self._set_data(self.observed)

    @contextmanager
    def using_data(self, observed: Floats) -> Iterator[None]:
        """Fit other observations for a while. They are in the order of the terms."""
        before = self.observed
        self._set_data(observed)
        try:
            yield
        finally:
            self._set_data(before)

    def _set_data(self, observed: Floats) -> None:
        self.observed = observed
        self._objective.set("observed", observed)
        self._results.set("observed", observed)

    def objective(self, estimates: Floats) -> float:
        self._objective.set("estimates", estimates)
        return float(self._objective.get("objective"))

    def surface(self, point: Floats, part: str = "objective") -> tuple[float, Floats]:
        """The objective (or its `cap_penalty`) and its gradient, on the scale of the search."""
        estimates = self.space.estimates(point)
        self._objective.set("estimates", estimates)
        gradient = self._objective.gradient(part) * self.space.stretch(estimates)
        return float(self._objective.get(part)), gradient

    def results(self, estimates: Floats) -> Program:
        """The program of everything else, set to these parameters."""
        if self._results_at is None or not np.array_equal(estimates, self._results_at):
            self._results.set("estimates", estimates)
            self._results_at = estimates.copy()
        return self._results

    def components(self, estimates: Floats) -> dict[str, float]:
        values = self.results(estimates).get("components").tolist()
        return dict(zip(self.component_names, values, strict=True))

    def term_fits(self, estimates: Floats) -> list[TermFit]:
        results = self.results(estimates)
        objectives, fitted, sigma = map(results.get, ("components", "fitted", "sigma"))
        return [TermFit(objectives[i], fitted[s], sigma[s], {}) for i, s in enumerate(self.spans)]

    def data_fits(self, estimates: Floats) -> list[tuple[DataTerm, TermFit]]:
        pairs = zip(self.engine.terms, self.term_fits(estimates), strict=True)
        return [(term, fit) for term, fit in pairs if isinstance(term, DataTerm)]

    def scalars(self, estimates: Floats) -> dict[str, float]:
        values = self.results(estimates).get("scalars").tolist()
        return dict(zip(self.scalar_names, values, strict=True))

    def future_q(self, estimates: Floats) -> Floats:
        """Each index term's catchability under the conditions of the reference points."""
        scalars, year = self.scalars(estimates), self.engine.reference_year
        return np.array([scalars[term.q_name_in(year)] for term in self.index_terms])

    def trajectory(self, estimates: Floats, name: str) -> Floats:
        """By [year, column]."""
        return self.results(estimates).get("trajectories")[self.trajectory_names.index(name)]

    def curves(self, estimates: Floats) -> dict[str, list[Row]]:
        """The model's own tables, from the same step run on plain arrays."""
        values = self.engine.parameters.values(estimates)
        dynamics = self.engine.dynamics(values)
        with np.errstate(all="ignore"):  # a collapsed stock overflows in values that go unused
            history, _ = run_history(self.engine, dynamics, fitted_deviations(self.engine, values))
        return dynamics.tables(history)


def _predictions(
    values: Values, dynamics: Dynamics, history: Sequence[Outcome], series: dict[str, Array]
) -> dict[str, Array]:
    indices = {
        f"indices.{name}": np.stack([year.indices[name] for year in history])
        for name in history[0].indices
    }
    overall = {"harvest_rate": series["harvest_rate"][:, 0]}
    return {**values, **indices, **overall, **dynamics.predictions(history)}


def _scalars(
    engine: Engine, dynamics: Dynamics, history: Sequence[Outcome], series: dict[str, Array]
) -> dict[str, Array]:
    by_column = {"K": with_total(dynamics.unfished)}
    by_column |= {
        name: series[name][-1] for name in ("spawning_biomass", "depletion", "harvest_rate")
    }
    scalars = {
        qualified(name, label): values[column]
        for name, values in by_column.items()
        for column, label in enumerate(column_labels(engine))
    }
    if (spr := dynamics.equilibrium(history[-1].removals.rate).spawning_potential) is not None:
        scalars["spr"] = spr
    return scalars | dynamics.quantities(history)
