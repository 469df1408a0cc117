"""Errors in reading an animal's age."""

import numpy as np

from aspm_cli.arrays import TINY, Array
from aspm_cli.autodiff.functions import normal_cdf


def ageing_error(sd: Array) -> Array:
    """[true age, age read], from the SD at each true age.

    An animal of age a is read as ⌊x⌋, where x ~ N(a + ½, sd²), held within the model's ages.
    """
    ages = np.arange(sd.shape[-1])
    read_as_younger = normal_cdf((ages[1:] - ages[:, None] - 0.5) / (sd[..., None] + TINY))
    none = np.zeros((*sd.shape, 1))
    cumulative = np.concatenate([none, read_as_younger, none + 1], axis=-1)
    return cumulative[..., 1:] - cumulative[..., :-1]
