"""NUTS chains, from mici. They advance side by side in stretches, and share what warm-up learns."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from aspm_cli.arrays import Flags, Floats
from aspm_cli.errors import key_error
from aspm_cli.inference.fit import Fit
from aspm_cli.inference.parallel import Workers, no_progress, random_stream
from aspm_cli.inference.posterior import Posterior
from aspm_cli.inference.quantities import Quantities

# The shares of the warm-up in each of its stretches. The middle ones correct the whitening.
WARM_UP = (0.15, 0.25, 0.35, 0.25)
LAST_OF_WARM_UP = len(WARM_UP) - 1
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
        # A divergent trajectory overflows, and is counted.
        with np.errstate(all="ignore"), _stopping_at_faults(chain):
            _, traces, statistics = sampler.sample_chains(
                self.draws if adapting else 0,
                0 if adapting else self.draws,
                [self.starts[chain]],
                adapters=adapters,
                trace_warm_up=True,
                display_progress=False,
            )
        positions = np.array(traces["pos"][0])
        if np.isnan(positions[-1]).any():  # interrupted, while logging is turned off
            raise KeyboardInterrupt
        values = None
        if not adapting:
            estimates = map(self.posterior.estimates, positions)
            values = np.array([self.quantities.values(each) for each in estimates])
        divergent = np.array(statistics["diverging"][0])
        at_limit = statistics["n_step"][0] >= 2**MAX_TREE_DEPTH - 1
        return Stretch(positions, integrator.step_size, divergent, at_limit, values)

    def after(self, stretches: list[Stretch]) -> "Advance":
        """The next stretch: from where the chains stopped, with what warm-up has learnt."""
        ends = np.array([each.positions[-1] for each in stretches])
        following = replace(self, number=self.number + 1, starts=ends)
        if 0 < self.number < LAST_OF_WARM_UP:
            positions = np.concatenate([each.positions for each in stretches])
            better = self.posterior.rewhitened(positions)
            starts = np.linalg.solve(better.root, self.posterior.root @ ends.T).T
            return replace(following, posterior=better, starts=starts.astype(float))
        if self.number == LAST_OF_WARM_UP:
            log_steps = [math.log(each.step_size) for each in stretches]
            return replace(following, step_size=math.exp(np.mean(log_steps)))
        return following


@contextmanager
def _stopping_at_faults(chain: int) -> Iterator[None]:
    """Mici logs a traceback for Ctrl-C or a failed adaptation, and carries on. This raises them."""
    from mici.errors import AdaptationError

    def raise_instead(record: logging.LogRecord) -> bool:
        if record.exc_info and record.exc_info[1]:
            raise record.exc_info[1]
        return True

    log = logging.getLogger("mici.samplers")
    log.addFilter(raise_instead)
    try:
        yield
    except AdaptationError:
        cause = (
            f"Chain {chain + 1} found no step size: the posterior is flat or broken where it is."
        )
        remedy = "Give priors or narrower bounds to parameters that the data say little of."
        raise key_error("model", cause, remedy) from None
    finally:
        log.removeFilter(raise_instead)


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
        starts = [_dispersed_start(posterior, random_stream(seed, n)) for n in range(chains)]
    advance = Advance(posterior, quantities, seed, acceptance, np.array(starts))
    lengths = [round(share * warm_up) for share in WARM_UP]
    lengths += [min(STRETCH, draws - start) for start in range(0, draws, STRETCH)]
    quiet = replace(workers, progress=no_progress)  # progress is counted in draws, not in tasks
    done, total = 0, chains * sum(lengths)
    kept: list[list[Stretch]] = []
    workers.progress(done, total)
    for length in lengths:
        finished = {}
        for chain, stretch in quiet.run(replace(advance, draws=length), range(chains)):
            finished[chain] = stretch
            done += length
            workers.progress(done, total)
        stretches = [finished[chain] for chain in range(chains)]
        if advance.number > LAST_OF_WARM_UP:
            kept.append(stretches)
        advance = advance.after(stretches)

    def joined(field: str) -> np.ndarray:
        parts = [[getattr(stretch, field) for stretch in by_chain] for by_chain in kept]
        return np.concatenate(parts, axis=1)

    return Chains(joined("values"), joined("divergent"), joined("at_depth_limit"))


def _dispersed_start(posterior: Posterior, rng: np.random.Generator) -> Floats:
    """Wider than the normal approximation, but drawn back from where the stock would collapse."""
    position = 1.5 * rng.standard_normal(len(posterior.centre))
    ceiling = posterior.surface(0 * position)[0] + 20 + 3 * len(position)
    while not posterior.surface(position)[0] <= ceiling:
        position *= 0.7
    return position
