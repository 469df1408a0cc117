"""The schema of `model: size_transition`."""

from collections.abc import Mapping
from typing import Literal

from pydantic import Field

from aspm_cli.config.base import Label
from aspm_cli.config.biology import LengthClasses
from aspm_cli.config.common import SingleAreaConfig
from aspm_cli.config.data import SizeTransitionData
from aspm_cli.config.series import GearIndex, Lengths


class SizeTransitionConfig(SingleAreaConfig):
    """Numbers by size class, moved by a growth matrix."""

    model: Literal["size_transition"]
    """Which model to fit."""
    data: SizeTransitionData
    indices: Mapping[Label, GearIndex] = Field(default_factory=lambda: {"cpue": GearIndex()})
    """The series of the index table, by name. By default one, named `cpue`."""
    lengths: Mapping[Label, Lengths] = Field(default_factory=lambda: {"commercial": Lengths()})
    """The series of the lengths table, by name. By default one, named `commercial`."""
    length_classes: LengthClasses
    """Each label is the lower edge of its class."""

    @property
    def length_series(self) -> Mapping[str, Lengths]:
        return self.lengths
