"""The rates of decays that compete for the same stores, where each must remove a given amount.

Rate f removes x_f A_f, where A_f = Σ_j stores_fj (1 − e^(−z_j)) / z_j, and z = base + Σ_f x_f
weights_f. The rates solve x_f A_f = s amount_f, with s = 1 while their sum is within a limit.
Past it, s = 1 − p², where p is how far the sum has gone into the headroom above the limit. So the
solution always exists, and has a continuous slope.

A tape cannot branch, so it would have to record every Newton step that the worst case needs. Here
they stop when they are done. The result holds the rates, s and the excess, and then how the rates
and the excess respond to an error in each equation. It is not differentiated.
"""

import math

import numpy as np

from aspm_cli.arrays import TINY, Floats
from aspm_cli.autodiff.kernels.compiler import ONE, Index, Pool, kernel
from aspm_cli.autodiff.kernels.lanes import LANES, ZERO, load, store
from aspm_cli.autodiff.kernels.linear_algebra import add_scaled, dot
from aspm_cli.autodiff.kernels.runs import exp_less

MOST_STEPS, TOLERANCE = 60, 1e-9


def result_size(rates: int, stores: int) -> int:
    """With room to work in."""
    return (rates + 2) + (rates + 1) * rates + 2 * rates + 3 * stores


@kernel
def _linearise(
    v: Floats,
    x: Index,
    n: Index,
    width: Index,
    stores: Index,
    weights: Index,
    base: Index,
    work: Index,
) -> None:
    """Put the Jacobian in the response's place, and what each rate removes in the row below it."""
    jacobian = x + n + ONE + ONE
    exposure, decline, product = work, work + width, work + width + width
    for j in range(ZERO, width, LANES):
        z = load(v, base + j)
        for f in range(n):
            z += v[x + f] * load(v, weights + f * width + j)
        lost, per_z = 0.0 - exp_less(0.0 - z, 1.0), 1.0 / z
        store(v, exposure + j, width - j, lost * per_z)
        store(v, decline + j, width - j, (1.0 - lost - lost * per_z) * per_z)
    for f in range(n):
        own, row = stores + f * width, jacobian + f * n
        for j in range(ZERO, width, LANES):
            store(v, product + j, width - j, load(v, own + j) * load(v, decline + j))
        for g in range(n):
            v[row + g] = v[x + f] * dot(v, product, v, weights + g * width, width)
        available = dot(v, own, v, exposure, width) + TINY
        v[row + f] += available
        v[jacobian + n * n + f] = v[x + f] * available


@kernel
def _invert(v: Floats, at: Index, n: Index) -> None:
    """Gauss-Jordan in place. The Jacobian is an M-matrix, so it needs no pivoting."""
    for k in range(n):
        row = at + k * n
        pivot = 1 / v[row + k]
        v[row + k] = 1.0
        for j in range(n):
            v[row + j] *= pivot
        for i in range(n):
            if i != k:
                factor = v[at + i * n + k]
                v[at + i * n + k] = 0.0
                add_scaled(v, at + i * n, -factor, v, row, n)


@kernel
def _total(v: Floats, at: Index, step: Index, n: Index) -> float:
    total = 0.0
    for j in range(n):
        total += v[at + j * step]
    return total


@kernel
def competing_rates(
    v: Floats, x: Index, n: Index, width: Index, pool: Pool, at: Index, rows: Index
) -> None:
    """The result goes to x. The pool holds the places of the five operands, `rows` apart."""
    amounts = np.uint64(pool[at])  # or `dot` would be compiled for a second type
    stores, weights = pool[at + rows], pool[at + rows + rows]
    base, limits = pool[at + rows + rows + rows], pool[at + rows + rows + rows + rows]
    limit, headroom = v[limits], v[limits + ONE]
    inverse = x + n + ONE + ONE
    last_row = inverse + n * n
    origin, slope = last_row + n, last_row + n + n
    room = limit * headroom
    for f in range(n):
        v[x + f] = 0.0
    share, past, rise = 1.0, 0.0, 0.0
    for _ in range(MOST_STEPS):
        _linearise(v, x, n, width, stores, weights, base, slope + n)
        _invert(v, inverse, n)
        # Newton's next rates are origin + s × slope, and s must agree with their sum.
        for f in range(n):
            v[origin + f] = v[x + f] - dot(v, inverse + f * n, v, last_row, n)
            v[slope + f] = dot(v, inverse + f * n, v, amounts, n)
        start, rise = _total(v, origin, ONE, n), _total(v, slope, ONE, n)
        over = max(start + rise - limit, 0.0)
        past = 2 * over / (room + math.sqrt(room * room + 4 * rise * over))
        share = (limit + room * past - start) / rise if over > 0 else 1.0
        unsettled = 0
        for f in range(n):
            rate = v[origin + f] + share * v[slope + f]
            unsettled += abs(rate - v[x + f]) > TOLERANCE * rate
            v[x + f] = 0.0 if rate < 0 else rate
        if not unsettled:
            break

    # The excess is the sum's share over the limit at first, and then grows as 1/s.
    excess = past * (headroom + past) / share
    v[x + n], v[x + n + ONE] = share, excess
    for g in range(n):
        by_past = _total(v, inverse + g, n, n) / (room + 2 * past * rise) if past > 0 else 0.0
        v[last_row + g] = by_past * (headroom + 2 * past * (1 + excess)) / share
        for f in range(n):
            v[inverse + f * n + g] -= 2 * past * v[slope + f] * by_past
