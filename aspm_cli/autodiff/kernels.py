"""Replays instructions over one flat buffer of values, forwards and in reverse.

An instruction writes `rows` runs of `cols` values from position `out`. Its operands `a` and `b`
are found through a pool of positions, usually one for each row, and then advance by a step of 1,
or of 0 where they are broadcast. All indices are unsigned, which spares numba a test for negative
ones and lets the loops vectorise.

Everything compiled is in this one file, because numba's cache watches only the caller's file.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from aspm_cli.arrays import Array, Floats

ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MAXIMUM, MINIMUM, GAMMA_CDF = range(8)
COPY, EXP, EXPM1, LOG, LOG1P, SQRT, LOGISTIC, NORMAL_CDF, LOG_GAMMA, HOLD = range(8, 18)
DOT, MATMUL, MATMUL_TRANSPOSED, GROUP_SUM, SOLVE, LOGISTIC_GRID, CUT_NORMAL_GRID = range(18, 25)

# The columns of an instruction. DEPTH is the length of the sums in a product. A product of
# matrices writes a whole matrix, HEIGHT high, as each of its rows.
OP, OUT, ROWS, COLS, POOL, STEP_A, STEP_B, DEPTH, HEIGHT, NEEDS_A, NEEDS_B = range(11)

ONE, FOUR = np.uint64(1), np.uint64(4)
ROOT_HALF = math.sqrt(0.5)
NORMAL_PEAK = 1 / math.sqrt(2 * math.pi)

# The cut normal ends at CUT SDs, with its corner rounded over ROUNDING SDs either side.
CUT, ROUNDING = 3.0, 0.25
REACH = CUT + ROUNDING
PIECES_PER_SD = 512


def _cut_normal_cubics() -> Floats:
    """Its distribution function in cubic pieces, good to 1e-13 and far quicker than erfc."""
    z = np.arange(-REACH * PIECES_PER_SD, REACH * PIECES_PER_SD + 2) / PIECES_PER_SD
    past = np.clip((abs(z) - CUT + ROUNDING) / (2 * ROUNDING), 0, 1)
    bent = np.sign(z) * (np.minimum(abs(z), REACH) - ROUNDING * past**2)
    kept = math.erf(CUT * ROOT_HALF)
    value = 0.5 + np.array([math.erf(each * ROOT_HALF) for each in bent]) / (2 * kept)
    slope = NORMAL_PEAK * np.exp(-(bent**2) / 2) * (1 - past) / (kept * PIECES_PER_SD)
    rise, left, right = np.diff(value), slope[:-1], slope[1:]
    return np.column_stack([value[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise])


CUT_NORMAL = _cut_normal_cubics()


def _compiled(function: Callable[..., Any]) -> Any:
    # Sums may be reordered, but NaN and infinity keep their meaning. Nothing here allocates, so
    # reference counting is turned off; it would cost more than the short loops.
    options: dict[str, Any] = {
        "fastmath": {"reassoc", "contract"},
        "error_model": "numpy",
        "_nrt": False,
    }
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package nor the user's cache folder is writable
        return numba.njit(**options)(function)


@_compiled
def _digamma(x: float) -> float:
    total = 0.0
    while 0 < x < 12:
        total -= 1 / x
        x += 1
    w = 1 / (x * x)
    series = w * (1 / 12 - w * (1 / 120 - w * (1 / 252 - w * (1 / 240 - w / 132))))
    return total + math.log(x) - 0.5 / x - series


@_compiled
def _gamma_cdf(shape: float, x: float) -> tuple[float, float]:
    """The regularised lower incomplete gamma function, and its slope in the shape."""
    if not 0 < shape < 1e8 or math.isnan(x):
        return math.nan, math.nan
    if x <= 0:
        return 0.0, 0.0
    if x > shape + 40 + 10 * math.sqrt(shape):
        return 1.0, 0.0
    term = math.exp(shape * math.log(x) - x - math.lgamma(shape + 1))
    log_slope = math.log(x) - _digamma(shape + 1)
    total = slope = 0.0
    while term > 1e-17 * total:
        total += term
        slope += term * log_slope
        shape += 1
        term *= x / shape
        log_slope -= 1 / shape
    return total, slope


@_compiled
def _value(op: int, x: float, y: float) -> float:
    """An elementwise operation that has no loop of its own."""
    if op == MAXIMUM:
        return y if y > x or math.isnan(y) else x
    if op == MINIMUM:
        return y if y < x or math.isnan(y) else x
    if op in (COPY, HOLD):
        return x
    if op == EXP:
        return math.exp(x)
    if op == LOG:
        return math.log(x)
    if op == POWER:
        return x**y
    if op == EXPM1:
        return math.expm1(x)
    if op == LOG1P:
        return math.log1p(x)
    if op == SQRT:
        return math.sqrt(x)
    if op == LOGISTIC:
        return 1 / (1 + math.exp(-x))
    if op == NORMAL_CDF:
        return 0.5 * math.erfc(-x * ROOT_HALF)
    if op == LOG_GAMMA:
        return math.lgamma(x)
    return _gamma_cdf(x, y)[0]


@_compiled
def _slopes(op: int, x: float, y: float, value: float) -> tuple[float, float]:
    """The derivatives of an elementwise operation in its two operands."""
    if op in (MAXIMUM, MINIMUM):
        return (0.0, 1.0) if value == y else (1.0, 0.0)
    if op == COPY:
        return 1.0, 0.0
    if op == EXP:
        return value, 0.0
    if op == LOG:
        return 1 / x, 0.0
    if op == POWER:
        return y * x ** (y - 1), value * math.log(x) if x > 0 else 0.0
    if op == EXPM1:
        return value + 1, 0.0
    if op == LOG1P:
        return 1 / (1 + x), 0.0
    if op == SQRT:
        return 0.5 / value, 0.0
    if op == LOGISTIC:
        return value * (1 - value), 0.0
    if op == NORMAL_CDF:
        return NORMAL_PEAK * math.exp(-0.5 * x * x), 0.0
    if op == LOG_GAMMA:
        return _digamma(x), 0.0
    density = math.exp((x - 1) * math.log(y) - y - math.lgamma(x)) if y > 0 else 0.0
    return _gamma_cdf(x, y)[1], density


@_compiled
def _dot(x: Floats, i: int, y: Floats, k: int, n: int) -> float:
    total = 0.0
    for j in range(n):
        total += x[i + j] * y[k + j]
    return total


@_compiled
def _add_scaled(x: Floats, i: int, scale: float, y: Floats, k: int, n: int) -> None:
    for j in range(n):
        x[i + j] += scale * y[k + j]


@_compiled
def _add_rows(
    x: Floats, i: int, w: Floats, at: Array, step: Array, y: Floats, k: int, count: Array, n: int
) -> None:
    """Add to x a sum of consecutive rows of y, weighted by every `step`th value of w from `at`.

    Writing x is the slow part, so the rows are taken four at a time.
    """
    for _ in range(count // FOUR):
        w0, w1, w2, w3 = w[at], w[at + step], w[at + step + step], w[at + step + step + step]
        k1, k2, k3 = k + n, k + n + n, k + n + n + n
        if w0 != 0 or w1 != 0 or w2 != 0 or w3 != 0:
            for j in range(n):
                x[i + j] += w0 * y[k + j] + w1 * y[k1 + j] + w2 * y[k2 + j] + w3 * y[k3 + j]
        at, k = at + FOUR * step, k3 + n
    for _ in range(count % FOUR):
        if w[at] != 0:
            _add_scaled(x, i, w[at], y, k, n)
        at, k = at + step, k + n


@_compiled
def _matmul(
    op: int, v: Floats, out: int, a: int, b: int, height: int, depth: int, width: int
) -> None:
    for i in range(height):
        row, a_row = out + i * width, a + i * depth
        for j in range(width):
            v[row + j] = 0.0 if op == MATMUL else _dot(v, a_row, v, b + j * depth, depth)
        if op == MATMUL:
            _add_rows(v, row, v, a_row, ONE, v, b, depth, width)


@_compiled
def _matmul_reverse_a(
    op: int, v: Floats, g: Floats, out: int, a: int, b: int, height: int, depth: int, width: int
) -> None:
    for i in range(height):
        row, a_row = out + i * width, a + i * depth
        if op == MATMUL:
            for k in range(depth):
                g[a_row + k] += _dot(g, row, v, b + k * width, width)
        else:
            _add_rows(g, a_row, g, row, ONE, v, b, width, depth)


@_compiled
def _matmul_reverse_b(
    op: int, v: Floats, g: Floats, out: int, a: int, b: int, height: int, depth: int, width: int
) -> None:
    if op == MATMUL:
        for k in range(depth):
            _add_rows(g, b + k * width, v, a + k, depth, g, out, height, width)
    else:
        for j in range(width):
            _add_rows(g, b + j * depth, g, out + j, width, v, a, height, depth)


@_compiled
def _cut_normal_cdf(z: float) -> tuple[float, float]:
    """The distribution function and the density, within the reach of the cut."""
    place = min(max(z + REACH, 0.0), 2 * REACH) * PIECES_PER_SD
    piece = np.uint32(place)
    t = place - piece
    linear, square, cube = CUT_NORMAL[piece, 1], CUT_NORMAL[piece, 2], CUT_NORMAL[piece, 3]
    value = CUT_NORMAL[piece, 0] + t * (linear + t * (square + t * cube))
    return value, (linear + t * (2 * square + 3 * t * cube)) * PIECES_PER_SD


@_compiled
def _edges_within_cut(mean: float, sd: float, n: int) -> tuple[Any, Any]:
    """The range of the edges 1…n−1 at which the cumulative share is neither 0 nor 1."""
    reach = REACH * sd
    first = min(max(np.ceil(mean - reach), 1.0), float(n))
    stop = min(max(np.floor(mean + reach) + 1, first), float(n))
    return np.uint64(first), np.uint64(stop)


@_compiled
def _cut_normal(v: Floats, out: int, n: int, mean: float, sd: float) -> None:
    valid = sd > 0 and math.isfinite(mean + sd)
    for j in range(n):
        v[out + j] = 0.0 if valid else math.nan
    if not valid:
        return
    first, stop = _edges_within_cut(mean, sd, n)
    below, per_sd = 0.0, 1 / sd
    for edge in range(first, stop):
        up_to = _cut_normal_cdf((np.int32(edge) - mean) * per_sd)[0]
        v[out + edge - ONE] = up_to - below
        below = up_to
    v[out + stop - ONE] = 1 - below


@_compiled
def _cut_normal_reverse(v: Floats, g: Floats, out: int, n: int, a: int, b: int) -> None:
    mean, sd = v[a], v[b]
    if not (sd > 0 and math.isfinite(mean + sd)):
        return
    first, stop = _edges_within_cut(mean, sd, n)
    by_mean, by_sd, per_sd = 0.0, 0.0, 1 / sd
    for edge in range(first, stop):
        z = (np.int32(edge) - mean) * per_sd
        by_z = (g[out + edge - ONE] - g[out + edge]) * _cut_normal_cdf(z)[1]
        by_mean += by_z
        by_sd += by_z * z
    g[a] -= by_mean * per_sd
    g[b] -= by_sd * per_sd


@_compiled
def _logistic_grid(v: Floats, out: int, n: int, start: float, step: float) -> None:
    if max(abs(start), abs(step) * n) < 300:  # a geometric series in place of n exponentials
        odds, ratio = math.exp(-start), math.exp(-step)
        for j in range(n):
            v[out + j] = odds
            odds *= ratio
    else:
        for j in range(n):
            v[out + j] = math.exp(-start - step * j)
    for j in range(n):
        v[out + j] = 1 / (1 + v[out + j])


@_compiled
def _solve(v: Floats, x: Array, n: Array, a: int, b: int) -> None:
    """Gaussian elimination without pivoting. The factors L and U are left after the solution."""
    lu = x + n
    for j in range(n * n):
        v[lu + j] = v[a + j]
    for i in range(n):
        row = lu + i * n
        for k in range(i):
            if v[row + k] != 0:
                v[row + k] /= v[lu + k * n + k]
                _add_scaled(v, row + k + ONE, -v[row + k], v, lu + k * n + k + ONE, n - k - ONE)
        v[x + i] = v[b + i] - _dot(v, row, v, x, i)
    for done in range(n):
        i = n - ONE - done
        diagonal = lu + i * n + i
        v[x + i] = (v[x + i] - _dot(v, diagonal + ONE, v, x + i + ONE, done)) / v[diagonal]


@_compiled
def _solve_reverse(v: Floats, g: Floats, x: Array, n: Array, a: int, b: int) -> None:
    lu = x + n
    for i in range(n):  # the transposed system, solved in place
        diagonal = lu + i * n + i
        g[x + i] /= v[diagonal]
        _add_scaled(g, x + i + ONE, -g[x + i], v, diagonal + ONE, n - i - ONE)
    for done in range(n):
        i = n - ONE - done
        _add_scaled(g, x, -g[x + i], v, lu + i * n, i)
        g[b + i] += g[x + i]
        _add_scaled(g, a + i * n, -g[x + i], v, x, n)


@_compiled
def forward(code: Array, pool: Array, v: Floats, start: int, stop: int) -> None:
    """Run the instructions from `start` up to `stop`."""
    for i in range(start, stop):
        op, rows, n, at = np.int64(code[i, OP]), code[i, ROWS], code[i, COLS], code[i, POOL]
        step_a, step_b, depth = code[i, STEP_A], code[i, STEP_B], code[i, DEPTH]
        first = code[i, OUT]
        if op == DOT:
            for r in range(rows):
                v[first + r] = _dot(v, pool[at + r], v, pool[at + rows + r], depth)
            continue
        if op == GROUP_SUM:
            for r in range(rows):
                total = 0.0
                for k in range(at + pool[at + r], at + pool[at + r + ONE]):
                    total += v[pool[k]]
                v[first + r] = total
            continue
        if n == 1 and op == COPY:  # scattered operands, which the loops below would be slow on
            for r in range(rows):
                v[first + r] = v[pool[at + r]]
            continue
        if n == 1 and op == MULTIPLY:
            for r in range(rows):
                v[first + r] = v[pool[at + r]] * v[pool[at + rows + r]]
            continue
        if op == SOLVE:
            _solve(v, first, depth, pool[at], pool[at + ONE])
            continue
        for r in range(rows):
            out, a, b = first + r * n, pool[at + r], pool[at + rows + r]
            if op == MULTIPLY and step_b:
                for j in range(n):
                    v[out + j] = v[a + j] * v[b + j]
            elif op == MULTIPLY:
                scale = v[b]
                for j in range(n):
                    v[out + j] = v[a + j] * scale
            elif op in (ADD, SUBTRACT):
                sign = 1.0 if op == ADD else -1.0
                for j in range(n):
                    v[out + j] = v[a + j * step_a] + sign * v[b + j * step_b]
            elif op == DIVIDE:
                for j in range(n):
                    v[out + j] = v[a + j * step_a] / v[b + j * step_b]
            elif op in (MATMUL, MATMUL_TRANSPOSED):
                _matmul(op, v, out, a, b, code[i, HEIGHT], depth, n // code[i, HEIGHT])
            elif op == LOGISTIC_GRID:
                _logistic_grid(v, out, n, v[a], v[b])
            elif op == CUT_NORMAL_GRID:
                _cut_normal(v, out, n, v[a], v[b])
            else:
                for j in range(n):
                    v[out + j] = _value(op, v[a + j * step_a], v[b + j * step_b])


@_compiled
def _add_run(g: Floats, to: int, step: int, scale: float, out: int, n: int) -> None:
    """Pass a run of adjoints on to an operand, which takes their sum if it was broadcast."""
    if step:
        _add_scaled(g, to, scale, g, out, n)
    else:
        total = 0.0
        for j in range(n):
            total += g[out + j]
        g[to] += scale * total


@_compiled
def reverse(code: Array, pool: Array, v: Floats, g: Floats, stop: int) -> None:
    """Carry the adjoints `g` back through the first `stop` instructions, clearing them on the way.

    Zero adjoints are passed over, so that an infinite slope in an unused value does no harm.
    """
    for i in range(stop - 1, -1, -1):
        needs_a, needs_b = code[i, NEEDS_A], code[i, NEEDS_B]
        if not (needs_a or needs_b):
            continue
        op, rows, n, at = np.int64(code[i, OP]), code[i, ROWS], code[i, COLS], code[i, POOL]
        step_a, step_b, depth = code[i, STEP_A], code[i, STEP_B], code[i, DEPTH]
        first = code[i, OUT]
        if op == DOT:
            for r in range(rows):
                adjoint, a, b = g[first + r], pool[at + r], pool[at + rows + r]
                if needs_a and adjoint != 0:
                    _add_scaled(g, a, adjoint, v, b, depth)
                if needs_b and adjoint != 0:
                    _add_scaled(g, b, adjoint, v, a, depth)
        elif op == GROUP_SUM:
            for r in range(rows):
                adjoint = g[first + r]
                for k in range(at + pool[at + r], at + pool[at + r + ONE]):
                    g[pool[k]] += adjoint
        elif n == 1 and op == COPY:
            for r in range(rows):
                g[pool[at + r]] += g[first + r]
        elif n == 1 and op == MULTIPLY:
            for r in range(rows):
                a, b = pool[at + r], pool[at + rows + r]
                g[a] += g[first + r] * v[b]
                g[b] += g[first + r] * v[a]
        elif op == SOLVE:
            _solve_reverse(v, g, first, depth, pool[at], pool[at + ONE])
        else:
            for r in range(rows):
                out, a, b = first + r * n, pool[at + r], pool[at + rows + r]
                if op == MULTIPLY:
                    if needs_a and step_b:
                        for j in range(n):
                            g[a + j] += g[out + j] * v[b + j]
                    elif needs_a:
                        _add_scaled(g, a, v[b], g, out, n)
                    if needs_b and step_b:
                        for j in range(n):
                            g[b + j] += g[out + j] * v[a + j]
                    elif needs_b:
                        g[b] += _dot(g, out, v, a, n)
                elif op in (ADD, SUBTRACT):
                    if needs_a:
                        _add_run(g, a, step_a, 1.0, out, n)
                    if needs_b:
                        _add_run(g, b, step_b, 1.0 if op == ADD else -1.0, out, n)
                elif op == DIVIDE:
                    for j in range(n):
                        if g[out + j] != 0:
                            by_a = g[out + j] / v[b + j * step_b]
                            g[a + j * step_a] += by_a
                            g[b + j * step_b] -= by_a * v[out + j]
                elif op in (MATMUL, MATMUL_TRANSPOSED):
                    height = code[i, HEIGHT]
                    if needs_a:
                        _matmul_reverse_a(op, v, g, out, a, b, height, depth, n // height)
                    if needs_b:
                        _matmul_reverse_b(op, v, g, out, a, b, height, depth, n // height)
                elif op == LOGISTIC_GRID:
                    by_start = by_step = 0.0
                    for j in range(n):
                        by_logit = g[out + j] * v[out + j] * (1 - v[out + j])
                        by_start += by_logit
                        by_step += by_logit * np.int32(j)
                    g[a] += by_start
                    g[b] += by_step
                elif op == CUT_NORMAL_GRID:
                    _cut_normal_reverse(v, g, out, n, a, b)
                else:
                    for j in range(n):
                        if g[out + j] != 0:
                            x, y = a + j * step_a, b + j * step_b
                            by_x, by_y = _slopes(op, v[x], v[y], v[out + j])
                            if needs_a:
                                g[x] += g[out + j] * by_x
                            if needs_b:
                                g[y] += g[out + j] * by_y
        for j in range(rows * n):
            g[first + j] = 0.0
