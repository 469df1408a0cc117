"""Differentiable functions that NumPy lacks. Each takes plain or traced arrays."""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from aspm_cli.arrays import Amount, Array, Floats, Ints
from aspm_cli.autodiff import opcodes
from aspm_cli.autodiff.program import Program
from aspm_cli.autodiff.tape import Tape
from aspm_cli.autodiff.traced import Operand, Recorder, Traced


def _apply(operation: Callable[[Recorder], Traced], *operands: Operand) -> Array:
    """Record the operation or, where every operand is plain, compute it at once."""
    for operand in operands:
        if isinstance(operand, Traced):
            return cast(Array, operation(operand.tape))
    tape = Tape()
    return Program(tape, {"result": operation(tape)}).get("result")


def logistic(x: Array) -> Array:
    """1 / (1 + exp(−x)), without overflow."""
    return _apply(lambda tape: tape.elementwise(opcodes.LOGISTIC, x), x)


def normal_cdf(z: Array) -> Array:
    return _apply(lambda tape: tape.elementwise(opcodes.NORMAL_CDF, z), z)


def log_gamma(x: Array) -> Array:
    """ln Γ(x), for x > 0."""
    return _apply(lambda tape: tape.elementwise(opcodes.LOG_GAMMA, x), x)


def gamma_cdf(shape: Array, x: Array) -> Array:
    """The distribution function of a gamma variable of scale 1."""
    return _apply(lambda tape: tape.elementwise(opcodes.GAMMA_CDF, shape, x), shape, x)


def hold(x: Amount) -> Array:
    """x, treated as a constant when differentiating."""
    return cast(Array, x.tape.elementwise(opcodes.HOLD, x) if isinstance(x, Traced) else x)


def group_sums(values: Array, sizes: Ints) -> Array:
    """The sums of consecutive groups of values, of the given sizes."""
    if isinstance(values, Traced):
        return values.tape.group_sums(values, sizes)
    groups = np.repeat(np.arange(len(sizes)), sizes)
    return np.asarray(np.bincount(groups, values, minlength=len(sizes)), dtype=float)


def solve(matrix: Array, vector: Array) -> Array:
    """x, where matrix @ x = vector. Replay does not pivot, so the diagonal must dominate."""
    return cast(Array, np.linalg.solve(matrix, vector))


class CompetingRates(NamedTuple):
    """A root, which counts as a constant when differentiating."""

    rates: Array  # [..., rate]
    share: Array  # [..., 1]: of the amounts, that the rates remove
    excess: Array  # [..., 1]: 0 while the rates' sum is within the limit
    response: Array  # [..., rate + 1, rate]: minus the slopes of rates and excess in each error


def competing_rates(
    amounts: Array, stores: Array, weights: Array, base: Array, limit: float, headroom: float
) -> CompetingRates:
    """The x at which x Σ stores (1 − e^(−z)) / z = share × amounts, for z = base + x @ weights.

    The share falls from 1 once Σ x passes the limit, which it does by less than the headroom, a
    share of it. `stores` and `weights` are by [..., rate, store].
    """
    operands, n = (amounts, stores, weights, base, np.array([limit, headroom])), amounts.shape[-1]
    found = _apply(lambda tape: tape.competing_rates(*operands), *operands)
    response = found[..., n + 2 : n + 2 + (n + 1) * n].reshape(*found.shape[:-1], n + 1, n)
    return CompetingRates(found[..., :n], found[..., n, None], found[..., n + 1, None], response)


def logistic_on_grid(midpoint: Array, slope: Array, grid: Floats) -> Array:
    """logistic(slope (x − midpoint)) at each x of a regular grid, along a new last axis."""
    start, step = slope * (grid[0] - midpoint), slope * (grid[1] - grid[0])
    return _apply(
        lambda tape: tape.along_grid(opcodes.LOGISTIC_GRID, start, step, len(grid)), start, step
    )


def cut_normal_on_grid(mean: Array, sd: Array, grid: Floats) -> Array:
    """The shares of a normal variable, cut at ±3 SD, in bins centred on a regular grid.

    The end bins are open. The corner of the cut is rounded, to keep the gradient continuous.
    """
    width = grid[1] - grid[0]
    centre, spread = (mean - grid[0]) / width + 0.5, sd / width
    return _apply(
        lambda tape: tape.along_grid(opcodes.CUT_NORMAL_GRID, centre, spread, len(grid)),
        centre,
        spread,
    )


def rounded_maximum(a: Array, b: Amount, within: float) -> Array:
    """The larger of a and b, its corner rounded where they are closer than `within`."""
    gap = a - b
    corner = np.minimum(np.maximum(gap + within, 0.0), 2 * within)
    return b + corner**2 / (4 * within) + np.maximum(gap - within, 0.0)


def rounded_minimum(a: Array, b: Amount, within: float) -> Array:
    """The smaller of a and b, its corner rounded where they are closer than `within`."""
    return -rounded_maximum(-a, -b, within)
