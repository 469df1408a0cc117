"""Declares blocks of residuals, and what integrating them out asks of the other parameters."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aspm_cli.assembly.declarations import Declarations
from aspm_cli.assembly.defaults import Defaults, Limits
from aspm_cli.assembly.parameters import Axis, Block, Estimate
from aspm_cli.config.schema.parameter import Parameter
from aspm_cli.likelihoods.index import IndexTerm
from aspm_cli.likelihoods.term import ClosedForm, DataTerm, Term

RESIDUAL_BOUND = 5.0
# These are in the effects' own unit, which is 1 for logarithms.
LEAST_SIGMA, MOST_SIGMA = 1e-4, 3.0  # at the least, the objective is within 1e-4 of that at 0
SIGMA_OFFSET = 0.02


class EffectBlock(NamedTuple):
    """Random effects, which are declared last so that they end the vector of estimates."""

    key: str
    axes: tuple[Axis, ...]
    bound: float  # only sets their scale: the integral has no bounds

    @property
    def size(self) -> int:
        return math.prod(len(axis.labels) for axis in self.axes)


def add_sigma(
    declared: Declarations,
    key: str,
    stated: Parameter,
    start: float,
    axes: tuple[Axis, ...] = (),
    unit: float = 1.0,
) -> None:
    """The σ of the residuals under a key."""
    bounds, per = (LEAST_SIGMA * unit, MOST_SIGMA * unit), tuple(axis.name for axis in axes)
    before = len(declared.estimates)
    declared.add(f"{key}.sigma", stated, axes, Defaults(start, bounds, per=per, role="spread"))
    declared.estimates[before:] = [_reaching_zero(e, unit) for e in declared.estimates[before:]]


def add_rho(declared: Declarations, key: str, stated: Parameter) -> None:
    defaults = Defaults(0.0, (-0.95, 0.95), Limits(-1, 1 - 1e-9, open_below=True), role="spread")
    declared.add(f"{key}.rho", stated, (), defaults)


def declare_effects(declared: Declarations, terms: list[Term], blocks: list[EffectBlock]) -> None:
    """A closed form is no optimum of the marginal objective, so each becomes a parameter."""
    units = {f"{term.key}.sigma": term.unit for term in terms if isinstance(term, IndexTerm)}
    for place, estimate in enumerate(declared.estimates):
        if estimate.key in units:
            declared.estimates[place] = _reaching_zero(estimate, units[estimate.key])
    for term in terms:
        for form in term.closed_forms if isinstance(term, DataTerm) else ():
            own = np.array(len(declared.estimates))
            declared.blocks[form.name] = Block((), own, np.array(np.nan), "closed_form")
            declared.estimates.append(_as_estimate(form))
    first = len(declared.estimates)
    for block in blocks:
        declared.add_residuals(*block)
    declared.estimates[first:] = [replace(e, integrated=True) for e in declared.estimates[first:]]


def _reaching_zero(sigma: Estimate, unit: float) -> Estimate:
    lower = sigma.lower or min(LEAST_SIGMA * unit, sigma.start)
    return replace(sigma, lower=lower, offset=SIGMA_OFFSET * unit)


def _as_estimate(form: ClosedForm) -> Estimate:
    """The start is a stand-in: the search takes the closed form's value in its place."""
    if form.kind == "q":
        start, lower, upper, offset = 1.0, 1e-90, 1e90, 0.0  # room for any unit, to any power
    else:
        lower = form.floor or LEAST_SIGMA * form.unit
        start = max(0.2 * form.unit, 2 * lower)
        upper, offset = 50 * start, SIGMA_OFFSET * form.unit
    return Estimate(
        form.name,
        form.name,
        start,
        lower,
        upper,
        log_scale=True,
        role="closed_form",
        bound_sources=("config" if form.floor else "default", "default"),
        offset=offset,
        unit_varies=form.unit_varies,
    )
