"""Curves of selectivity and maturity, along a regular grid of ages or lengths."""

import math

import numpy as np

from aspm_cli.arrays import Array, Floats
from aspm_cli.autodiff.functions import hold, logistic, logistic_on_grid

LN_19 = math.log(19)
NEAR_ZERO = 1e-300


def dome(lengths: Floats, l_star: Array, delta: Array, mu: Array) -> Array:
    """e^(−μ l) / (1 + e^(−δ (l − l*))), over its value at its peak (Tristan, eq. 36).

    The peak is stationary or at an end of the grid, so moving it adds nothing to the gradient.
    """
    odds = np.maximum(delta / (mu + NEAR_ZERO) - 1, NEAR_ZERO)
    peak = l_star + np.log(odds) / (delta + NEAR_ZERO)
    peak = hold(np.minimum(np.maximum(peak, lengths[0]), lengths[-1]))
    decline = np.exp(mu[..., None] * (peak[..., None] - lengths))
    rise = logistic_on_grid(l_star, delta, lengths)
    return decline * rise * (1 / logistic(delta * (peak - l_star)))[..., None]
