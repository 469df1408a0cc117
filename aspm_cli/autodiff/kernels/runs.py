"""The commonest elementwise operations along a run of values, many lanes at a time."""

# To numba, `in` is a loop.
# ruff: noqa: SIM109

import math

import numpy as np

from aspm_cli.arrays import Floats
from aspm_cli.autodiff.kernels.compiler import Index, kernel
from aspm_cli.autodiff.kernels.lanes import (
    LANES,
    ZERO,
    Lanes,
    exponent,
    if_equal,
    if_less,
    leading,
    load,
    power_of_two,
    spread,
    store,
    total,
)
from aspm_cli.autodiff.opcodes import (
    ADD,
    COPY,
    DIVIDE,
    EXP,
    EXPM1,
    LOG,
    MAXIMUM,
    MINIMUM,
    MULTIPLY,
    SUBTRACT,
)

# A bit for each operation that is here.
IN_LANES = sum(
    1 << op for op in (ADD, SUBTRACT, MULTIPLY, DIVIDE, MAXIMUM, MINIMUM, COPY, EXP, EXPM1, LOG)
)

LN2_HIGH, LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # multiples of the first are exact
ROUNDER = 1.5 * 2.0**52  # a sum with this has no fraction
EXP_SERIES = np.array([1 / math.factorial(power) for power in range(13, 1, -1)])
LOG_SERIES = 2 / np.arange(21, 1, -2)


@kernel
def exp_less(x: Lanes, less: float) -> Lanes:
    """eˣ − less, to rounding even where they nearly cancel, as 2ᵏ eʳ for a small r."""
    x = if_less(x, -746.0, -746.0, if_less(710.0, x, 710.0, x))
    k = x * (1 / LN2_HIGH) + ROUNDER - ROUNDER
    r = x - k * LN2_HIGH - k * LN2_LOW
    series = spread(0.0)
    for term in range(len(EXP_SERIES)):
        series = series * r + EXP_SERIES[term]
    half = k * 0.5 + ROUNDER - ROUNDER  # 2ᵏ itself may be out of range
    scale = power_of_two(k - half)
    scaled = (r + r * r * series) * scale + (scale - less * power_of_two(0.0 - half))
    return scaled * power_of_two(half)


@kernel
def _log(x: Lanes) -> Lanes:
    """For x = 2ᵏ m with m near 1, ln m is twice the inverse tanh of (m − 1) / (m + 1)."""
    lifted = if_less(x, 2.0**-900, x * 2.0**200, x)
    k = exponent(lifted * math.sqrt(2))
    m = lifted * power_of_two(2.0 - k) * 0.25
    s, series = (m - 1.0) / (m + 1.0), spread(0.0)
    for term in range(len(LOG_SERIES)):
        series = (series + LOG_SERIES[term]) * (s * s)
    k = if_less(x, 2.0**-900, k - 200.0, k)
    found = k * LN2_HIGH + (2.0 * s + (s * series + k * LN2_LOW))
    return if_less(0.0, x, if_less(x, math.inf, found, x), if_equal(x, 0.0, -math.inf, math.nan))


@kernel
def run(
    op: int, v: Floats, out: Index, n: Index, a: Index, b: Index, step_a: Index, step_b: Index
) -> None:
    for j in range(ZERO, n, LANES):
        x = load(v, a + j) if step_a else spread(v[a])
        y = load(v, b + j) if step_b else spread(v[b])
        if op == MULTIPLY:
            x = x * y
        elif op == ADD:
            x = x + y
        elif op == SUBTRACT:
            x = x - y
        elif op == DIVIDE:
            x = x / y
        elif op == MAXIMUM:
            x = if_equal(y, y, if_less(x, y, y, x), y)
        elif op == MINIMUM:
            x = if_equal(y, y, if_less(y, x, y, x), y)
        elif op == LOG:
            x = _log(x)
        elif op != COPY:
            x = exp_less(x, 0.0 if op == EXP else 1.0)
        store(v, out + j, n - j, x)


@kernel
def run_reverse(
    op: int,
    v: Floats,
    g: Floats,
    out: Index,
    n: Index,
    own: Index,
    step: Index,
    other: Index,
    other_step: Index,
    second: Index,
) -> None:
    """Pass adjoints on to one operand, which takes their sum if it was broadcast."""
    summed = spread(0.0)
    for j in range(ZERO, n, LANES):
        passed = adjoint = load(g, out + j)
        beside = load(v, other + j) if other_step else spread(v[other])
        if op == MULTIPLY:
            passed = adjoint * beside
        elif op == SUBTRACT and second:
            passed = adjoint * -1.0
        elif op == LOG:
            passed = adjoint / beside  # a lone operand stands beside itself
        elif op == EXP or op == EXPM1:
            passed = adjoint * (load(v, out + j) + (0.0 if op == EXP else 1.0))
        elif op == DIVIDE or op == MAXIMUM or op == MINIMUM:
            y = (load(v, own + j) if step else spread(v[own])) if second else beside
            value = load(v, out + j)
            if op == DIVIDE:
                passed = adjoint / y * (value * -1.0 if second else spread(1.0))
            else:
                passed = if_equal(value, y, adjoint, 0.0)
                passed = passed if second else if_equal(value, y, 0.0, adjoint)
        passed = if_equal(adjoint, 0.0, 0.0, passed)
        if step:
            store(g, own + j, n - j, load(g, own + j) + passed)
        else:
            summed += leading(n - j, passed)
    if not step:
        g[own] += total(summed)
