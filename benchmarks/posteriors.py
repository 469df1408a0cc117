"""Times MCMC, taking turns with JAGS and with the first release. Run nothing else meanwhile.

    python benchmarks/posteriors.py [beside_jags] [beside_release] [--release FOLDER] [--rounds N]

`beside_jags` needs R with rjags, and the folder `shared` beside the checkout.
"""

import argparse
import json
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from speed import ROOT, show, timed  # first, as it limits NumPy's threads

# isort: split
import numpy as np

import aspm_cli

RELEASE = "537fc54"
SHARED = ROOT.parent / "shared"
ALBACORE = SHARED / "cases/albacore_bayes.yaml"
# What the peer monitors, by its names and by ours.
MONITORED = {
    "K": "K",
    "r": "r",
    "depletion": "depletion",
    "msy": "msy",
    "sigma": "sigma[cpue]",
    "process_sigma": "process_error.sigma",
}
# The peer's measure of effective draws, applied to ours.
LEAST_ESS = """
given <- commandArgs(TRUE)
draws <- read.csv(given[1], check.names = FALSE, fileEncoding = "UTF-8-BOM")
chains <- coda::mcmc.list(lapply(split(draws[given[-1]], draws$chain), coda::mcmc))
cat(min(coda::effectiveSize(chains)))
"""


def printed(*line: object, within: Path = ROOT) -> str:
    done = subprocess.run(list(map(str, line)), cwd=within, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{line} failed:\n{done.stderr}")
    return done.stdout


def mcmc(tree: Path, config: Path, out: Path, *options: object) -> dict:
    """The summary of a whole command, run from the code in `tree`."""
    line = [sys.executable, "-m", "aspm_cli", "mcmc", config, "--out", out, "--no-report"]
    printed(*line, *options, within=tree)
    return json.loads((out / "mcmc/summary.json").read_text(encoding="utf-8"))


def compile_kernels(tree: Path, out: Path) -> None:
    brief = ["--chains", 2, "--draws", 10, "--warmup", 40, "--jobs", 1]
    mcmc(tree, tree / "configs/albacore.yaml", out, *brief)


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def beside_jags(folder: Path, given: argparse.Namespace) -> None:
    """The peer's time leaves out starting R. So ours is given both without start-up, and whole."""
    aspm_cli.mcmc(ALBACORE, chains=2, draws=10, warmup=40, out=folder / "loaded", report=False)
    rates = []
    for seed in range(2 * given.rounds):
        peer = json.loads(printed("Rscript", SHARED / "peer_jags/run.R").splitlines()[-1])
        began = time.process_time()
        out = folder / f"call_{seed}"
        result = aspm_cli.mcmc(ALBACORE, seed=seed, jobs=1, out=out, report=False)
        call, began = time.process_time() - began, children_seconds()
        mcmc(ROOT, ALBACORE, folder / f"command_{seed}", "--seed", seed, "--jobs", 1)  # same draws
        whole = children_seconds() - began
        medians = {row["name"]: row["median"] for row in result.tables["summary"]}
        errors = [medians[ours] / peer[f"{theirs}_50"] - 1 for theirs, ours in MONITORED.items()]
        if not result.summary["trusted"] or np.abs(errors).max() > 0.03:
            raise RuntimeError(f"The chains are not trusted, or the medians differ: {errors}")
        draws = out / "mcmc/draws.csv"
        ess = float(printed("Rscript", "-e", LEAST_ESS, draws, *MONITORED.values()))
        rates.append([ess / call, ess / whole, peer["least_ess"] / peer["cpu_s"]])
    *ours, theirs = np.mean(rates, axis=0)
    for name, rate in zip(("called from Python", "the whole command"), ours, strict=True):
        show(
            f"Effective draws a CPU-second, albacore with process error, against JAGS: {name}",
            f"{rate / theirs:.1f}× ({rate:.0f}; JAGS {theirs:.0f})",
            "5×; aim 20×",
        )


def beside_release(folder: Path, given: argparse.Namespace) -> None:
    if (release := given.release) is None:
        printed("git", "archive", RELEASE, "--output", folder / "release.zip")
        shutil.unpack_archive(folder / "release.zip", release := folder / "release")
    trees, runs = [release.resolve(), ROOT], [[], []]
    compile_kernels(trees[0], folder / "compiled_release")
    for seed in range(given.rounds):
        for side, tree in enumerate(trees):
            config, out = tree / "configs/south_coast.yaml", folder / f"lobster_{side}_{seed}"
            runs[side].append(timed(partial(mcmc, tree, config, out, "--jobs", 2, "--seed", seed)))
    theirs, ours = (np.mean([seconds for seconds, _ in each]) for each in runs)
    their_state, our_state = (state([summary for _, summary in each]) for each in runs)
    show(
        f"`aspm mcmc`, South Coast, two cores, against release {RELEASE}",
        f"{theirs / ours:.1f}× ({ours:.0f} s, {our_state}; release {theirs:.0f} s, {their_state})",
        "2×; aim 30 s",
    )


def state(summaries: list[dict]) -> str:
    trusted = "trusted" if all(each["trusted"] for each in summaries) else "NOT trusted"
    return f"{trusted}, bulk ESS ≥ {min(each['min_ess_bulk'] for each in summaries):.0f}"


def main() -> None:
    parts = {part.__name__: part for part in (beside_jags, beside_release)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}")
    parser.add_argument("--release", type=Path, help="its folder; by default, unpacked from git")
    parser.add_argument("--rounds", type=int, default=1, help="JAGS takes two turns in each")
    given = parser.parse_args()
    print("| Measure | Result | Target |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        compile_kernels(ROOT, Path(folder) / "compiled")
        for name in given.parts or parts:
            parts[name](Path(folder), given)


if __name__ == "__main__":
    main()
