"""NUTS chains, from mici. They advance side by side in stretches, and share what warm-up learns."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from aspm_cli.arrays import Flags, Floats
from aspm_cli.inference.fitting import Fit
from aspm_cli.inference.parallel import Workers, no_progress, random_stream
from aspm_cli.inference.posterior import Posterior
from aspm_cli.inference.quantities import Quantities

# The shares of the warm-up in each of its stretches. The middle ones correct the whitening.
WARM_UP = (0.15, 0.25, 0.35, 0.25)
STRETCH = 250
MAX_TREE_DEPTH = 10


class Stretch(NamedTuple):
    positions: Floats  # [draw, parameter]
    step_size: float
    divergent: Flags
    at_depth_limit: Flags
    values: Floats | None  # [draw, quantity], after the warm-up


class Chains(NamedTuple):
    """Each by [chain, draw], the values then along `Quantities.names`."""

    values: Floats
    divergent: Flags
    at_depth_limit: Flags


@dataclass(frozen=True)
class Advance:
    """Takes each chain through one stretch."""

    posterior: Posterior
    quantities: Quantities
    seed: int
    acceptance: float
    starts: Floats  # [chain, parameter]
    number: int = 0
    draws: int = 0
    step_size: float | None = None  # None while it is being adapted

    def __call__(self, chain: int) -> Stretch:
        import mici

        def gradient_and_value(position: Floats) -> tuple[Floats, float]:
            value, gradient = self.posterior.surface(position)
            return gradient, value

        system = mici.systems.EuclideanMetricSystem(
            lambda position: self.posterior.surface(position)[0],
            grad_neg_log_dens=gradient_and_value,
        )
        integrator = mici.integrators.LeapfrogIntegrator(system, step_size=self.step_size)
        rng = random_stream(self.seed, chain, self.number)
        sampler = mici.samplers.DynamicMultinomialHMC(
            system, integrator, rng, max_tree_depth=MAX_TREE_DEPTH
        )
        adapting = self.step_size is None
        adapters = [mici.adapters.DualAveragingStepSizeAdapter(self.acceptance)] if adapting else []
        with np.errstate(all="ignore"):  # a divergent trajectory overflows, and is counted
            _, traces, statistics = sampler.sample_chains(
                self.draws if adapting else 0,
                0 if adapting else self.draws,
                [self.starts[chain]],
                adapters=adapters,
                trace_warm_up=True,
                display_progress=False,
            )
        positions = np.array(traces["pos"][0])
        if np.isnan(positions[-1]).any():  # mici returns early in place of raising this
            raise KeyboardInterrupt
        values = (
            None
            if adapting
            else np.array([self.quantities.values(self.posterior.estimates(p)) for p in positions])
        )
        at_limit = statistics["n_step"][0] >= 2**MAX_TREE_DEPTH - 1
        return Stretch(
            positions, integrator.step_size, np.array(statistics["diverging"][0]), at_limit, values
        )


def sample(
    fit: Fit,
    quantities: Quantities,
    chains: int,
    warm_up: int,
    draws: int,
    acceptance: float,
    seed: int,
    workers: Workers,
) -> Chains:
    with np.errstate(all="ignore"):
        posterior = Posterior.around(fit)
        starts = np.array(
            [_dispersed_start(posterior, random_stream(seed, chain)) for chain in range(chains)]
        )
    advance = Advance(posterior, quantities, seed, acceptance, starts)
    quiet, done, kept = replace(workers, progress=no_progress), 0, []
    lengths = [round(share * warm_up) for share in WARM_UP]
    lengths += [min(STRETCH, draws - start) for start in range(0, draws, STRETCH)]
    for number, length in enumerate(lengths):
        stretches: list[Any] = [None] * chains
        workers.progress(done, chains * sum(lengths))
        for chain, stretch in quiet.run(
            replace(advance, number=number, draws=length), range(chains)
        ):
            stretches[chain], done = stretch, done + length
            workers.progress(done, chains * sum(lengths))
        advance = replace(advance, starts=np.array([each.positions[-1] for each in stretches]))
        if 0 < number < len(WARM_UP) - 1:
            better = advance.posterior.rewhitened(
                np.concatenate([each.positions for each in stretches])
            )
            starts = np.linalg.solve(better.root, advance.posterior.root @ advance.starts.T).T
            advance = replace(advance, posterior=better, starts=starts.astype(float))
        elif number == len(WARM_UP) - 1:
            advance = replace(
                advance, step_size=math.exp(np.mean([math.log(s.step_size) for s in stretches]))
            )
        elif number >= len(WARM_UP):
            kept.append(stretches)
    return Chains(
        *(
            np.concatenate([[getattr(s, field) for s in part] for part in kept], axis=1)
            for field in Chains._fields
        )
    )


def _dispersed_start(posterior: Posterior, rng: np.random.Generator) -> Floats:
    """Wider than the normal approximation, but drawn back from where the stock would collapse."""
    position = 1.5 * rng.standard_normal(len(posterior.centre))
    ceiling = posterior.surface(0 * position)[0] + 20 + 3 * len(position)
    while not posterior.surface(position)[0] <= ceiling:
        position *= 0.7
    return position
