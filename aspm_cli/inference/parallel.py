"""Runs numbered tasks on this machine's cores or on a Dask cluster.

A task depends on its number alone, so the results are the same however they are shared out.
"""

import copy
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from aspm_cli.errors import key_error

T = TypeVar("T")

# Told how many tasks are done, and how many there are.
Progress = Callable[[int, int], None]

LARGEST_BATCH = 25


def no_progress(done: int, total: int) -> None:
    """Show nothing."""


def random_stream(seed: int, *task: int) -> np.random.Generator:
    """Random numbers of a task's own."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=task))


def one_thread() -> Any:
    """The matrices are too small to gain from BLAS's threads, which would change the rounding."""
    return threadpool_limits(limits=1)


@dataclass(frozen=True)
class Workers:
    jobs: int = 1  # 0 for every core
    scheduler: str | None = None
    progress: Progress = no_progress

    def run(
        self, task: Callable[[int], T], numbers: Sequence[int], done: int = 0
    ) -> Iterator[tuple[int, T]]:
        """Each task's number and result, as they finish. `done` counts those of an earlier run."""
        total = done + len(numbers)
        self.progress(done, total)
        for result in self._results(task, numbers):
            yield result
            done += 1
            self.progress(done, total)

    def map(self, task: Callable[[int], T], count: int) -> list[T]:
        results = dict(self.run(task, range(count)))
        return [results[number] for number in range(count)]

    def _results(self, task: Callable[[int], T], numbers: Sequence[int]) -> Iterator[tuple[int, T]]:
        jobs = min(self.jobs or os.cpu_count() or 1, len(numbers))
        if self.scheduler is not None and numbers:
            yield from _on_cluster(self.scheduler, task, numbers)
        elif jobs > 1:
            from joblib import Parallel, delayed

            pool = Parallel(jobs, return_as="generator_unordered", max_nbytes=None, batch_size=1)
            for results in pool(delayed(_run_batch)(task, b) for b in _batches(numbers, jobs)):
                yield from results
        else:
            own = copy.deepcopy(task)
            with one_thread():
                yield from ((number, own(number)) for number in numbers)


def _batches(numbers: Sequence[int], workers: int) -> list[Sequence[int]]:
    size = min(max(len(numbers) // (8 * workers), 1), LARGEST_BATCH)
    return [numbers[start : start + size] for start in range(0, len(numbers), size)]


def _run_batch(task: Callable[[int], T], numbers: Sequence[int]) -> list[tuple[int, T]]:
    own = copy.deepcopy(task)  # a task has working buffers, and a Dask worker has threads
    with one_thread():
        return [(number, own(number)) for number in numbers]


def _on_cluster(
    address: str, task: Callable[[int], T], numbers: Sequence[int]
) -> Iterator[tuple[int, T]]:
    try:
        import cloudpickle
        import distributed
    except ImportError:
        remedy = "Install aspm with its extra: pip install '.[cluster]'."
        raise key_error("--scheduler", "Dask is not installed.", remedy) from None
    try:
        client = distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = f"No Dask scheduler answers at {address} ({error})."
        raise key_error(
            "--scheduler", cause, "Check the address, and that it is running."
        ) from None
    with client:
        # Submitted, not scattered, so that the scheduler can send it again if a worker dies.
        packed = client.submit(bytes, cloudpickle.dumps(task), pure=False)
        batches = _batches(numbers, max(sum(client.nthreads().values()), 1))
        futures = [client.submit(_run_packed, packed, batch, pure=False) for batch in batches]
        for future in distributed.as_completed(futures, loop=client.loop):
            yield from future.result()


def _run_packed(packed: bytes, numbers: Sequence[int]) -> list[tuple[int, Any]]:
    import cloudpickle

    return _run_batch(cloudpickle.loads(packed), numbers)
