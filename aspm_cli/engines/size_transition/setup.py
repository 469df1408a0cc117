"""What the size-transition model needs besides its parameter values."""

from dataclasses import dataclass

from aspm_cli.arrays import Floats, Ints
from aspm_cli.config.schema.size_transition import Season, SizeTransitionConfig
from aspm_cli.likelihoods.lengths import LengthTerm
from aspm_cli.observations.records import Tags
from aspm_cli.processes.lengths import LengthGrid


@dataclass(frozen=True)
class Setup:
    """Arrays by year end with one more entry, for the reference points and projections."""

    config: SizeTransitionConfig
    grid: LengthGrid
    seasons: tuple[Season, ...]
    given_growth: tuple[Floats, ...] | None  # a matrix for each season
    recruit_shares: Floats
    surveys: tuple[str, ...]  # those that have data
    # The textbook measures exploitable biomass with one curve and removes animals with another.
    biomass_period: Ints
    removal_period: Ints
    legal_size_year: Ints  # the model year whose legal size applies
    length_terms: tuple[LengthTerm, ...]
    tags: Tags | None
