"""The sample sizes and the dispersion of a series of lengths or ages."""

from collections.abc import Sequence

import numpy as np

from aspm_cli.arrays import Floats
from aspm_cli.assembly.builder import Assembly
from aspm_cli.assembly.curves import stated_or_estimated
from aspm_cli.assembly.defaults import Defaults
from aspm_cli.config.schema.series import Composition
from aspm_cli.likelihoods.compositions import Sample


def sample_sizes(
    assembly: Assembly, key: str, settings: Composition, samples: Sequence[Sample]
) -> Floats:
    """The size that the config states for all the samples, or else the sum of each one's counts."""
    if settings.sample_size is not None:
        return np.full(len(samples), settings.sample_size)
    sizes = np.array([sum(sample.counts) for sample in samples], dtype=float)
    if np.allclose(sizes, 1, atol=0.05) or np.allclose(sizes, 100, atol=0.5):
        assembly.warn(
            "sample_size",
            f"Every sample of '{samples[0].series}' sums to {sizes[0]:.0f}, as proportions do, "
            "and the multinomial takes that as the number of animals.",
            f"Set {key}.sample_size.",
        )
    return sizes


def add_theta(
    assembly: Assembly, key: str, settings: Composition, samples: Sequence[Sample]
) -> str | None:
    """Declare a Dirichlet-multinomial's θ, given all the series' samples, and return its key."""
    if settings.likelihood != "dirichlet_multinomial":
        return None
    if (key := f"{key}.theta") not in assembly.blocks:
        sampled = np.isin(np.arange(len(assembly.area.labels)), [each.area for each in samples])
        defaults = Defaults(1.0, (1e-5, 1e3), needed=sampled)
        assembly.add(key, stated_or_estimated(settings.theta), (assembly.area,), defaults)
    return key
