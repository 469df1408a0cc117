"""Times whole commands, taking turns with a release. Run nothing else meanwhile.

    python benchmarks/start_up.py [--release COMMIT] [--turns N]

Both sides run in this environment, from copies whose bytecode is cached, as it is after
`pip install`. Each figure is a median of wall-clock seconds, with processor seconds in brackets.
"""

import argparse
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
PARTS = "aspm_cli", "configs", "data"
LIBRARIES = "import numpy, numba, yaml, typer, rich.console; from pydantic import BaseModel"


class Seconds(NamedTuple):
    wall: float
    processor: float

    def __str__(self) -> str:
        return f"{self.wall:.2f} s ({self.processor:.2f})"


def processor_time() -> float:
    """Of the finished child processes, and of theirs."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def python(tree: Path, *arguments: str) -> Seconds:
    environment = os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(tree / "kernels")}
    line = [sys.executable, *arguments]
    wall, processor = time.perf_counter(), processor_time()
    done = subprocess.run(line, cwd=tree, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return Seconds(time.perf_counter() - wall, processor_time() - processor)


def fit(tree: Path, stock: str, *options: str) -> Seconds:
    with tempfile.TemporaryDirectory() as folder:
        config, out = f"configs/{stock}.yaml", f"{folder}/run"
        return python(tree, "-m", "aspm_cli", "fit", config, "--out", out, *options)


def small_fit(tree: Path) -> Seconds:
    return fit(tree, "albacore", "--no-report")


def first_fit(tree: Path) -> Seconds:
    shutil.rmtree(tree / "kernels", ignore_errors=True)
    return small_fit(tree)


def in_turns(turns: int, *works: Callable[[], Seconds]) -> list[Seconds]:
    rounds = [[work() for work in works] for _ in range(turns)]
    by_work = zip(*rounds, strict=True)
    return [Seconds(*map(statistics.median, zip(*each, strict=True))) for each in by_work]


def show(measure: str, theirs: Seconds, ours: Seconds) -> None:
    ratios = f"{theirs.wall / ours.wall:.2f}× ({theirs.processor / ours.processor:.2f}×)"
    print(f"| {measure} | {theirs} | {ours} | {ratios} |", flush=True)


def less(whole: Seconds, part: Seconds) -> Seconds:
    return Seconds(whole.wall - part.wall, whole.processor - part.processor)


def unpack(folder: Path, commit: str) -> tuple[Path, Path]:
    release, checkout = folder / "release", folder / "checkout"
    archive = folder / "release.zip"
    subprocess.run(["git", "archive", "-o", archive, commit, *PARTS], cwd=ROOT, check=True)
    shutil.unpack_archive(archive, release)
    for part in PARTS:
        shutil.copytree(ROOT / part, checkout / part, ignore=shutil.ignore_patterns("__pycache__"))
    for tree in (release, checkout):
        python(tree, "-m", "compileall", "-q", "aspm_cli")
    return release, checkout


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", default="537fc54")
    parser.add_argument("--turns", type=int, default=3, help="The small fit has three times more.")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        trees = unpack(Path(folder), given.release)
        print(f"| measure | {given.release} | this checkout | as fast |\n|---|---|---|---|")
        first = in_turns(given.turns, *(partial(first_fit, tree) for tree in trees))
        imports = partial(python, trees[1], "-c", LIBRARIES)
        *small, bare = in_turns(3 * given.turns, *(partial(small_fit, t) for t in trees), imports)
        show("Albacore, `--no-report`", *small)
        show("The same, as the first command", *first)
        show("Compiling: the difference", *map(less, first, small))
        large = in_turns(given.turns, *(partial(fit, tree, "south_coast") for tree in trees))
        show("South Coast, with its report", *large)
        theirs, ours = (f"{each.wall / bare.wall:.2f}×" for each in small)
        print(f"\nThe libraries alone take {bare}. Albacore takes {ours} that; released, {theirs}.")


if __name__ == "__main__":
    main()
