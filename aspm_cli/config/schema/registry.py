"""Which schema each value of `model` picks."""

from aspm_cli.config.schema.age_length import AgeLengthConfig
from aspm_cli.config.schema.baseline_aspm import BaselineAspmConfig
from aspm_cli.config.schema.common import ModelConfig
from aspm_cli.config.schema.size_transition import SizeTransitionConfig
from aspm_cli.config.schema.surplus_production import SurplusProductionConfig

SCHEMAS: dict[str, type[ModelConfig]] = {
    "south_coast": AgeLengthConfig,
    "tristan": AgeLengthConfig,
    "surplus_production": SurplusProductionConfig,
    "baseline_aspm": BaselineAspmConfig,
    "size_transition": SizeTransitionConfig,
}
