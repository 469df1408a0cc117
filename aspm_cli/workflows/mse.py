"""`aspm mse`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Unpack

import numpy as np
from pydantic import ValidationError

from aspm_cli.advice.closed_loop import (
    SERIES,
    Management,
    OperatingModel,
    Simulated,
    Trials,
    share_out,
)
from aspm_cli.advice.futures import Futures
from aspm_cli.advice.performance import Performance
from aspm_cli.advice.risks import doubts_about
from aspm_cli.advice.rules import HarvestRule, RuleData, from_config
from aspm_cli.advice.scenarios import number, read_split
from aspm_cli.advice.tuning import tune_rule, tuning_notices
from aspm_cli.assembly.protocol import Engine
from aspm_cli.config.schema.harvest_rules import Mse, TacLimits
from aspm_cli.errors import Notice, key_error, require_between, suggest
from aspm_cli.inference.memory import require_room
from aspm_cli.likelihoods.index import IndexTerm
from aspm_cli.output.results import Result
from aspm_cli.output.run_directory import CONFIG
from aspm_cli.workflows.project import MAX_YEARS, removals
from aspm_cli.workflows.runs.draw_sources import Uncertainty, futures_of
from aspm_cli.workflows.runs.inputs import Inputs, Target, located
from aspm_cli.workflows.runs.options import CommonWithSeed, Options, with_common_options
from aspm_cli.workflows.runs.run import Run, open_run, read_target


class Member(NamedTuple):
    """One run of a reference set."""

    name: str
    futures: Futures
    simulated: bool
    method: str
    reason: str | None
    notices: list[Notice]


@with_common_options()
def mse(
    target: Target,
    *,
    rules: Mapping[str, HarvestRule | Callable[[RuleData], float]] | None = None,
    pooled_with: Sequence[Target] = (),
    weights: Sequence[float] | None = None,
    simulations: int = 1000,
    years: int = 20,
    split: str | Mapping[Any, float] | None = None,
    uncertainty: Uncertainty = "auto",
    recruitment_sigma: float | None = None,
    threshold: float = 0.2,
    level: float = 0.95,
    tune: str | None = None,
    target_depletion: float | None = None,
    **common: Unpack[CommonWithSeed],
) -> Result:
    """Test the config's harvest rules, and any in `rules`, in closed-loop simulation.

    `pooled_with` adds other runs as operating models, by `weights`, which begin with the target's.
    `tune`, such as `"slope.gain=0:5"`, searches that range for a median final `target_depletion`.
    """
    require_between("--simulations", simulations, 1, 100_000)
    require_between("--years", years, 1, MAX_YEARS)
    require_between("--threshold", threshold, 0.001, 1)
    require_between("--level", level, 0.5, 0.9999)
    _check_tuning(tune, target_depletion, rules or {})
    owners = share_out(_weights(weights, 1 + len(pooled_with)), simulations)
    options = Options(**common)
    workers = options.workers()

    first = read_target(target, options.overrides).inputs
    engine, settings = first.engine, first.config.mse or Mse()
    with located(first.loaded):
        tested = _all_rules(settings, rules or {})
        _check_series(settings, engine)
    require_room("--simulations", 2 * simulations * len(tested) * years * len(SERIES))
    shares = read_split(split, engine.fisheries, engine.plan.tac_split)
    last_catch = float(engine.plan.landings[-1] @ engine.fisheries.in_tac)
    initial_tac = last_catch if settings.initial_tac is None else settings.initial_tac
    for other in pooled_with:
        _require_alike(read_target(other).inputs, engine)

    def as_member(run: Run, place: int) -> Member:
        draws = max(owners.count(place), 1)
        futures, method, reason, notices = futures_of(
            run, uncertainty, recruitment_sigma, draws, options.seed, workers
        )
        name = run.directory.path.resolve().name
        return Member(name, futures, run.inputs.config.simulated, method, reason, notices)

    others, notices = [], []
    # One at a time, so that two commands cannot each wait for the other.
    for place, other in enumerate(pooled_with, 1):
        with open_run(other, None, (), force=False, report=False) as run:
            others.append(member := as_member(run, place))
            run.store_fit()
            for notice in [*member.notices, *run.repeated_notices()]:
                notices.append(replace(notice, message=f"{member.name}: {notice.message}"))

    with options.open_run(target) as run:
        members = [own := as_member(run, 0), *others]
        unfished = run.model.scalars(run.fit.estimates)["K"]
        management = Management(initial_tac, unfished, settings.biomass_cv)
        models = [OperatingModel(each.futures, years, shares, management) for each in members]

        def simulate(rules: Mapping[str, HarvestRule]) -> list[Simulated]:
            return workers.map(Trials(models, owners, rules), simulations)

        tuning = None
        if tune is not None and target_depletion is not None:
            tuning, tuned = tune_rule(settings, tune, target_depletion, simulate)
            tested[tuning["rule"]] = tuned
            notices += tuning_notices(tuning)
        results = simulate(tested)
        future = models[0].forecast.years
        performance = Performance(list(tested), future, results, last_catch)
        by_rule = performance.by_rule(threshold, level)
        summary = {
            "simulated": any(each.simulated for each in members),
            "converged": all(each.futures.fit.converged for each in members),
            "years": [future[0], future[-1]],
            "simulations": simulations,
            "seed": options.seed,
            "uncertainty": own.method,
            "uncertainty_reason": own.reason,
            "recruitment_sigma": own.futures.sigma,
            "threshold": threshold,
            "level": level,
            "initial_tac": initial_tac,
            **removals(engine, shares),
            "reference_set": [
                {
                    "run": each.name,
                    "simulations": owners.count(place),
                    "uncertainty": each.method,
                    "uncertainty_reason": each.reason,
                }
                for place, each in enumerate(members)
            ],
            "settings": settings.model_dump(mode="json", exclude_none=True),
            "tuning": tuning,
            "titles": engine.titles,
            "biology_in_use": engine.biology_in_use,
            "performance": by_rule,
        }
        tables = {
            "performance": by_rule,
            "trajectories": performance.trajectories(level),
            "simulations": performance.by_simulation([members[owner].name for owner in owners]),
        }
        run.store_fit()
        run.directory.write({CONFIG: run.inputs.files[CONFIG]})  # with these rules
        notices += doubts_about([each.draw for each in results])
        return run.save("mse", summary, tables, [*own.notices, *notices])


def _check_tuning(tune: str | None, target: float | None, given: Mapping[str, Any]) -> None:
    if (tune is None) != (target is None):
        cause = "Tuning needs a parameter and a target."
        raise key_error("--tune", cause, "Give --tune with --target-depletion.")
    if tune is not None and target is not None:
        require_between("--target-depletion", target, 0, 10)
        if (name := tune.rpartition("=")[0].rpartition(".")[0]) in given:
            cause = f"'{name}' was given from Python, and only the config's rules can be tuned."
            raise key_error("--tune", cause, "Name a rule of the config.")


def _weights(stated: Sequence[float] | None, runs: int) -> np.ndarray:
    if stated is None:
        return np.ones(runs)
    weights = np.array([number("--weights", weight) for weight in stated])
    if len(weights) != runs or abs(weights.sum() - 1) > 1e-6:
        cause = (
            f"There are {len(weights)} weights, summing to {weights.sum():.7g}, for {runs} run(s)."
        )
        raise key_error("--weights", cause, "Give one for each run, summing to 1.")
    return weights


def _all_rules(settings: Mse, given: Mapping[str, Any]) -> dict[str, HarvestRule]:
    rules = {name: from_config(rule) for name, rule in settings.rules.items()}
    for name, rule in given.items():
        rules[name] = rule if isinstance(rule, HarvestRule) else HarvestRule(rule)
        try:
            TacLimits(**{key: getattr(rules[name], key) for key in TacLimits.model_fields})
        except ValidationError as error:
            fault = error.errors()[0]
            cause = (
                f"The rule '{name}' has bad limits: {' '.join(map(str, fault['loc']))} "
                f"{fault['msg']}."
            )
            raise key_error("rules", cause, "Correct them.") from None
    if not rules:
        remedy = "Add some, such as mse: {rules: {steady: {constant_catch: {tac: 300}}}}."
        raise key_error("mse.rules", "There are no harvest rules to test.", remedy)
    return rules


def _index_terms(engine: Engine) -> list[IndexTerm]:
    return [term for term in engine.terms if isinstance(term, IndexTerm)]


def _check_series(settings: Mse, engine: Engine) -> None:
    terms = _index_terms(engine)
    known = list(dict.fromkeys(term.record.series for term in terms))
    for name, rule in settings.rules.items():
        if (kind := rule.cpue_slope or rule.cpue_target) is None:
            continue
        key, series = f"mse.rules.{name}.{rule.kind}", kind.series or next(iter(known), "cpue")
        if series not in known:
            raise key_error(
                f"{key}.series",
                f"There are no data for an index '{series}'.",
                suggest(series, known),
            )
        if rule.cpue_target and (span := rule.cpue_target.relative_to):
            latest = engine.years[-1] + 1 - rule.lag
            for term in (term for term in terms if term.record.series == series):
                if span.last > latest or not any(map(span.holds, term.record.years)):
                    remedy = f"Choose years up to {latest} in which every area has data."
                    raise key_error(
                        f"{key}.relative_to", f"{span} is no base for {term.name}.", remedy
                    )


def _require_alike(other: Inputs, first: Engine) -> None:
    def outline(engine: Engine) -> object:
        return engine.years[-1], engine.fisheries, [term.name for term in _index_terms(engine)]

    if outline(other.engine) != outline(first):
        name = other.loaded.name
        cause = f"{name} differs from the first run in its last year, its areas, fleets or indices."
        raise key_error("TARGET", cause, "Pool only runs that share these.")
