"""The fishing mortalities that take the fleets' catches under the Baranov equation.

The root is found off the tape. One more Newton step from it is then recorded, whose derivatives
are exact at a root. `removals` gives the arrays' axes.
"""

import numpy as np

from aspm_cli.arrays import TINY, Array
from aspm_cli.autodiff.functions import competing_rates
from aspm_cli.processes.harvest import Harvest, level_off, over_fleets

HEADROOM = 0.025  # how far F may pass the cap, as a share of it


def baranov_exposure(rate: Array, killed: Array, m: Array) -> Array:
    """(1 − e^(−Z)) / Z, by [..., class]."""
    minus_z = over_fleets(-rate, killed) - m
    return np.expm1(minus_z) / minus_z


def baranov_rates(catch: Array, landed: Array, killed: Array, m: Array, cap: float) -> Harvest:
    """The F of each fleet, where its catch is Σ landed F (1 − e^(−Z)) / Z.

    Where the cap binds, every fleet takes the same share of its catch.
    """
    if catch.shape[-1] == 1:
        return _one_fleet(catch, landed, killed, m, cap)
    root = competing_rates(catch, landed, killed, m, cap, HEADROOM)
    available = np.vecdot(landed, baranov_exposure(root.rates, killed, m)[..., None, :]) + TINY
    error = root.rates * available - root.share * catch
    step = np.vecdot(root.response, error[..., None, :])
    return Harvest(root.rates - step[..., :-1], (root.excess - step[..., -1:])[..., 0])


def _one_fleet(catch: Array, landed: Array, killed: Array, m: Array, cap: float) -> Harvest:
    """With one fleet, the most that the cap allows is known beforehand."""
    fishing = killed[..., 0, :] * cap
    z = m + fishing
    alive = np.exp(-z)
    exposure = (1 - alive) / z
    most = cap * np.vecdot(landed, exposure[..., None, :])
    slope_at_cap = np.vecdot(landed, ((m * exposure + fishing * alive) / z)[..., None, :]) + TINY

    target = np.minimum(catch, most)
    root = competing_rates(target, landed, killed, m, 2 * cap, HEADROOM)
    taken = root.rates * np.vecdot(landed, baranov_exposure(root.rates, killed, m)[..., None, :])
    f = root.rates + (target - taken) * root.response[..., 0, :]
    excess = np.maximum(catch - most, 0.0) / (slope_at_cap * cap)
    return Harvest(level_off(f, excess, cap, HEADROOM), excess[..., 0])
