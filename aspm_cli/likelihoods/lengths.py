"""Length frequencies."""

from dataclasses import dataclass, replace

from aspm_cli.arrays import Floats
from aspm_cli.likelihoods.compositions import CompositionTerm
from aspm_cli.likelihoods.term import Row
from aspm_cli.observations.records import LengthSample, Observations


@dataclass(frozen=True)
class LengthTerm(CompositionTerm[LengthSample]):
    measure = "length"

    sex_labels: tuple[str, ...]

    @property
    def spread_is_measured(self) -> bool:
        """The number of animals measured says little of a length sample's precision."""
        return self.theta_key is None

    def class_labels(self, cell: int) -> Row:
        return {"sex": self.sex_labels[self.cells.sex[cell]], "length": self.cells.lower_edge[cell]}

    def add_to(self, records: Observations, observed: Floats) -> Observations:
        drawn = (
            replace(sample, counts=observed[self.cells.sample == i] * sample.counts.sum())
            for i, sample in enumerate(self.samples)
        )
        return replace(records, lengths=(*records.lengths, *drawn))
