"""Regimes: the sets of years that have the same biology, selectivities, shifts and legal sizes."""

from typing import NamedTuple

import numpy as np

from aspm_cli.arrays import Array, Flags, Ints
from aspm_cli.engines.age_length.setup import Setup


class Regimes(NamedTuple):
    first_years: Ints  # [regime]
    of_year: Ints  # for each model year, and then for the reference points and projections
    new_fishery: Flags  # [regime]: False where only the biology differs from an earlier one's


def find_regimes(setup: Setup, legal_sizes: list[Array]) -> Regimes:
    """Each fleet's legal sizes are by [sex, area, year]."""
    by_year = np.reshape(legal_sizes, (-1, len(setup.legal_size_year))).T
    fishery = np.column_stack([setup.period_of_year.T, *setup.shift_weights, by_year])
    biology = setup.mortality_periods.of_year, setup.growth_periods.of_year
    _, first_years, of_year = np.unique(
        np.column_stack([fishery, *biology]), axis=0, return_index=True, return_inverse=True
    )
    _, fishery_years = np.unique(fishery, axis=0, return_index=True)
    return Regimes(first_years, of_year, np.isin(first_years, fishery_years))
