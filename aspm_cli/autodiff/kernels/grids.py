"""Curves along a regular grid: the cut normal distribution and the logistic."""

import math
from collections.abc import Callable

import numpy as np

from aspm_cli.arrays import Floats
from aspm_cli.autodiff.kernels.compiler import ONE, Index, kernel
from aspm_cli.autodiff.kernels.elementwise import NORMAL_PEAK, ROOT_HALF
from aspm_cli.autodiff.kernels.lanes import (
    LANES,
    ZERO,
    Lanes,
    if_less,
    leading,
    load,
    spread,
    store,
    total,
)
from aspm_cli.autodiff.kernels.linear_algebra import clear
from aspm_cli.autodiff.kernels.runs import exp_less

# The cut normal ends at CUT SDs, with its corner rounded over ROUNDING SDs either side.
CUT, ROUNDING = 3.0, 0.25
REACH = CUT + ROUNDING
LEAST_SD = 1e-300  # the reciprocal of a subnormal number is infinite
PLACES = np.arange(float(LANES))
TERMS = 16


def _within_cut(function: Callable[[float], float]) -> Floats:
    """An even function as a polynomial through Chebyshev's points. It is good to 1e-14."""
    nodes = np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)
    values = np.array([function(CUT * math.sqrt((node + 1) / 2)) for node in nodes])
    return np.linalg.solve(np.vander(nodes), values / math.erf(CUT * ROOT_HALF))


SHARE_OVER_Z = _within_cut(lambda z: math.erf(z * ROOT_HALF) / (2 * z))
DENSITY = _within_cut(lambda z: NORMAL_PEAK * math.exp(-z * z / 2))


@kernel
def _polynomial(coefficients: Floats, z: Lanes) -> Lanes:
    """Odd and even powers are summed apart, so that neither waits for the other."""
    x = z * z * (2 / (CUT * CUT)) - 1.0
    odd = even = spread(0.0)
    for term in range(0, TERMS, 2):
        odd, even = odd * (x * x) + coefficients[term], even * (x * x) + coefficients[term + 1]
    return odd * x + even


@kernel
def _bent(z: Lanes) -> tuple[Lanes, Lanes]:
    """z, levelling off at the cut, and its slope."""
    sign = if_less(z, 0.0, -1.0, 1.0)
    size = if_less(sign * z, REACH, sign * z, REACH)
    past = if_less(size, CUT - ROUNDING, 0.0, (size - (CUT - ROUNDING)) * (0.5 / ROUNDING))
    return sign * (size - ROUNDING * past * past), 1.0 - past


@kernel
def _edges_within_cut(mean: float, sd: float, n: int) -> tuple[Index, Index]:
    """The range of the edges 1…n−1 at which the cumulative share is neither 0 nor 1."""
    reach = REACH * sd
    first = min(max(np.ceil(mean - reach), 1.0), float(n))
    stop = min(max(np.floor(mean + reach) + 1, first), float(n))
    return np.uint64(first), np.uint64(stop)


@kernel
def cut_normal(v: Floats, out: Index, n: Index, mean: float, sd: float) -> None:
    if not (sd > 0 and math.isfinite(mean + sd)):
        for j in range(ZERO, n, LANES):
            store(v, out + j, n - j, math.nan)
        return
    clear(v, out, n)
    first, stop = _edges_within_cut(mean, sd, n)
    per_sd = 1 / max(sd, LEAST_SD)
    for edge in range(first, stop, LANES):
        z = _bent((load(PLACES, ZERO) + float(edge) - mean) * per_sd)[0]
        store(v, out + edge - ONE, stop - edge, 0.5 + z * _polynomial(SHARE_OVER_Z, z))
    below = 0.0
    for j in range(out + first - ONE, out + stop - ONE):
        v[j], below = max(v[j] - below, 0.0), v[j]  # rounding must not make a share negative
    v[out + stop - ONE] = max(1 - below, 0.0)


@kernel
def cut_normal_reverse(v: Floats, g: Floats, out: Index, n: Index, a: int, b: int) -> None:
    mean, sd = v[a], v[b]
    if not (sd > 0 and math.isfinite(mean + sd)):
        return
    first, stop = _edges_within_cut(mean, sd, n)
    by_mean, by_sd, per_sd = spread(0.0), spread(0.0), 1 / max(sd, LEAST_SD)
    for edge in range(first, stop, LANES):
        z = leading(stop - edge, (load(PLACES, ZERO) + float(edge) - mean) * per_sd)
        bent, slope = _bent(z)
        by_share = leading(stop - edge, load(g, out + edge - ONE) - load(g, out + edge))
        by_z = by_share * slope * _polynomial(DENSITY, bent)
        by_mean += by_z
        by_sd += by_z * z
    g[a] -= total(by_mean) * per_sd
    g[b] -= total(by_sd) * per_sd


@kernel
def logistic_grid(v: Floats, out: Index, n: Index, start: float, step: float) -> None:
    odds = exp_less(-start - step * load(PLACES, ZERO), 0.0)
    geometric, ratio = max(abs(start), abs(step) * (n + LANES)) < 300, math.exp(-step * LANES)
    for j in range(ZERO, n, LANES):
        if not geometric:  # a product would overflow, or lose its digits
            odds = exp_less(-start - step * (load(PLACES, ZERO) + float(j)), 0.0)
        store(v, out + j, n - j, 1.0 / (1.0 + odds))
        odds = odds * ratio


@kernel
def logistic_grid_reverse(v: Floats, g: Floats, out: Index, n: Index, a: int, b: int) -> None:
    by_start = by_step = spread(0.0)
    for j in range(ZERO, n, LANES):
        value = load(v, out + j)
        by_logit = leading(n - j, load(g, out + j) * value * (1.0 - value))
        by_start += by_logit
        by_step += by_logit * (load(PLACES, ZERO) + float(j))
    g[a] += total(by_start)
    g[b] += total(by_step)
