"""The fishing mortalities that take the fleets' catches under the Baranov equation.

They are found by Newton's method, in a fixed number of steps, as a tape cannot branch. The steps
rise to the root from zero: by about 1 each while far off, and then quadratically. Only the last is
differentiated, which is exact at a root. `removals` gives the arrays' axes.
"""

import math

import numpy as np

from aspm_cli.arrays import TINY, Amount, Array
from aspm_cli.autodiff.functions import hold, solve
from aspm_cli.processes.harvest import Harvest, level_off, over_fleets

HEADROOM = 0.025  # how far F may pass the cap, as a share of it


def baranov_rates(catch: Array, landed: Array, killed: Array, m: Array, cap: float) -> Harvest:
    """The F of each fleet, where its catch is Σ landed F (1 − e^(−Z)) / Z."""
    steps = 6 + math.ceil(cap)
    if catch.shape[-1] > 1:
        return _several_fleets(catch, landed, killed, m, cap, steps)
    rate, excess = _one_fleet(catch[..., 0], landed[..., 0, :], killed[..., 0, :], m, cap, steps)
    return Harvest(rate[..., None], excess)


def _one_fleet(
    catch: Array, landed: Array, killed: Array, m: Array, cap: float, steps: int
) -> Harvest:
    """With one fleet, the most that the cap allows is known beforehand."""

    def catch_and_slope(f: Amount) -> tuple[Array, Array]:
        fishing = killed * (f if isinstance(f, float) else f[..., None])
        z = m + fishing
        alive = np.exp(-z)
        exposure = (1 - alive) / z
        slope = np.vecdot(landed, (m * exposure + fishing * alive) / z)
        return f * np.vecdot(landed, exposure), slope + TINY

    most, slope_at_cap = catch_and_slope(float(cap))
    target = np.minimum(catch, most)
    f = np.zeros(())
    for _ in range(steps):
        f = hold(f)
        taken, slope = catch_and_slope(f)
        f = f + (target - taken) / slope
    excess = np.maximum(catch - most, 0.0) / (slope_at_cap * cap)
    return Harvest(level_off(f, excess, cap, HEADROOM), excess)


def _several_fleets(
    catch: Array, landed: Array, killed: Array, m: Array, cap: float, steps: int
) -> Harvest:
    """Solves for each fleet's F per tonne of its catch, so that no catch gives exactly no F.

    Where the cap binds, every fleet takes the same share of its catch.
    """
    identity, whole = np.eye(catch.shape[-1]), np.ones(catch.shape)
    by_tonne, minus_m = killed * -catch[..., None], -m

    def newton(per_tonne: Array) -> tuple[Array, Array, Array]:
        """The next estimate, its slope in the share taken, and that share."""
        minus_z = over_fleets(per_tonne, by_tonne) + minus_m
        change = np.expm1(minus_z)
        exposure = change / minus_z
        decline = (change + 1 - exposure) / minus_z
        available = np.vecdot(landed, exposure[..., None, :]) + TINY
        crowding = (landed * decline[..., None, :]) @ by_tonne.mT
        # This is an M-matrix, so it needs no pivoting.
        jacobian = identity * available[..., None] + per_tonne[..., None] * crowding
        slope = _solve_each(jacobian, whole)
        origin = per_tonne - _solve_each(jacobian, per_tonne * available)
        share = _share_within(cap - np.vecdot(catch, origin), catch, slope)
        return origin + share * slope, slope, share

    per_tonne = 1 / (np.vecdot(landed, (np.expm1(minus_m) / minus_m)[..., None, :]) + TINY)
    per_tonne = per_tonne * _share_within(cap, catch, per_tonne)
    for _ in range(steps - 2):
        per_tonne = newton(hold(np.maximum(per_tonne, 0.0)))[0]
    # The excess follows the slope at the root, so this step must see how the root moves.
    per_tonne, slope, share = newton(per_tonne)
    rise = np.vecdot(catch, slope)[..., None] + TINY
    excess = (1 - share) * rise / cap
    beyond = level_off(0.0, excess, cap, HEADROOM)
    return Harvest(catch * (per_tonne + slope * (beyond / rise)), excess[..., 0])


def _share_within(room: Amount, catch: Array, per_tonne: Array) -> Array:
    """[..., 1]: the share of the catches, at most all, whose summed F fits in the room."""
    return np.minimum(room / (np.vecdot(catch, per_tonne) + TINY), 1.0)[..., None]


def _solve_each(matrices: Array, vectors: Array) -> Array:
    if vectors.ndim == 1:
        return solve(matrices, vectors)
    return np.stack([_solve_each(*pair) for pair in zip(matrices, vectors, strict=True)])
