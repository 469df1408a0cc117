"""Curves along a regular grid: the cut normal distribution and the logistic."""

import math

import numpy as np

from aspm_cli.arrays import Floats
from aspm_cli.autodiff.kernels.compiler import ONE, Index, kernel
from aspm_cli.autodiff.kernels.elementwise import NORMAL_PEAK, ROOT_HALF

# The cut normal ends at CUT SDs, with its corner rounded over ROUNDING SDs either side.
CUT, ROUNDING = 3.0, 0.25
REACH = CUT + ROUNDING
PIECES_PER_SD = 512
LEAST_SD = 1e-300  # the reciprocal of a subnormal number is infinite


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


@kernel
def _cut_normal_cdf(z: float) -> tuple[float, float]:
    """The distribution function and the density, within the reach of the cut."""
    # Written so that even NaN gives a place in the table.
    place = min(z + REACH, 2 * REACH) * PIECES_PER_SD if z > -REACH else 0.0
    piece = np.uint32(place)
    t = place - piece
    linear, square, cube = CUT_NORMAL[piece, 1], CUT_NORMAL[piece, 2], CUT_NORMAL[piece, 3]
    value = CUT_NORMAL[piece, 0] + t * (linear + t * (square + t * cube))
    return value, (linear + t * (2 * square + 3 * t * cube)) * PIECES_PER_SD


@kernel
def _edges_within_cut(mean: float, sd: float, n: int) -> tuple[Index, Index]:
    """The range of the edges 1…n−1 at which the cumulative share is neither 0 nor 1."""
    reach = REACH * sd
    first = min(max(np.ceil(mean - reach), 1.0), float(n))
    stop = min(max(np.floor(mean + reach) + 1, first), float(n))
    return np.uint64(first), np.uint64(stop)


@kernel
def cut_normal(v: Floats, out: int, n: int, mean: float, sd: float) -> None:
    valid = sd > 0 and math.isfinite(mean + sd)
    for j in range(n):
        v[out + j] = 0.0 if valid else math.nan
    if not valid:
        return
    first, stop = _edges_within_cut(mean, sd, n)
    below, per_sd = 0.0, 1 / max(sd, LEAST_SD)
    for edge in range(first, stop):
        up_to = _cut_normal_cdf((np.int32(edge) - mean) * per_sd)[0]
        v[out + edge - ONE] = up_to - below
        below = up_to
    v[out + stop - ONE] = 1 - below


@kernel
def cut_normal_reverse(v: Floats, g: Floats, out: int, n: int, a: int, b: int) -> None:
    mean, sd = v[a], v[b]
    if not (sd > 0 and math.isfinite(mean + sd)):
        return
    first, stop = _edges_within_cut(mean, sd, n)
    by_mean, by_sd, per_sd = 0.0, 0.0, 1 / max(sd, LEAST_SD)
    for edge in range(first, stop):
        z = (np.int32(edge) - mean) * per_sd
        by_z = (g[out + edge - ONE] - g[out + edge]) * _cut_normal_cdf(z)[1]
        by_mean += by_z
        by_sd += by_z * z
    g[a] -= by_mean * per_sd
    g[b] -= by_sd * per_sd


@kernel
def logistic_grid(v: Floats, out: int, n: int, start: float, step: float) -> None:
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
