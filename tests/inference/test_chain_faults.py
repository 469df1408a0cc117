"""Ctrl-C and a failed adaptation end MCMC as any other interruption or fault does."""

import itertools
import os
import signal
import subprocess
import sys

import mici
import pytest
from stocks import contents

import aspm_cli

SHORT = {"chains": 2, "draws": 50, "warmup": 40, "jobs": 1, "report": False}
UNTIL_SAMPLING = """
import sys
from aspm_cli.cli import main
from aspm_cli.inference.chains import Advance

after = Advance.after
Advance.after = lambda *stretches: print("sampling", flush=True) or after(*stretches)
main()
"""


@pytest.mark.parametrize("step", [1, 30, 300, 900])
def test_ctrl_c_at_any_step_is_raised_and_nothing_is_logged(fitted, monkeypatch, caplog, step):
    run = fitted("albacore")
    before, steps = contents(run), itertools.count()
    integrate = mici.integrators.LeapfrogIntegrator.step

    def interrupted(integrator, state):
        if next(steps) == step:
            raise KeyboardInterrupt
        return integrate(integrator, state)

    monkeypatch.setattr(mici.integrators.LeapfrogIntegrator, "step", interrupted)
    with pytest.raises(KeyboardInterrupt):
        aspm_cli.mcmc(run, **SHORT)
    assert not [record for record in caplog.records if record.exc_info]
    assert contents(run) == before


def test_a_chain_that_finds_no_step_size_is_not_taken_for_ctrl_c(fitted, monkeypatch, caplog):
    run = fitted("albacore")
    # On a flat posterior no step is too long, so mici's search for one never ends.
    monkeypatch.setattr(mici.systems.EuclideanMetricSystem, "h", lambda system, state: 0.0)
    with pytest.raises(aspm_cli.InputError, match=r"Chain 1 found no step size.*priors"):
        aspm_cli.mcmc(run, **SHORT)
    assert not [record for record in caplog.records if record.exc_info]


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.parametrize("jobs", ["1", "2"])
def test_ctrl_c_in_a_terminal_reaches_every_process_and_prints_one_line(fitted, jobs):
    options = ["--draws", "20000", "--warmup", "400", "--jobs", jobs, "--quiet"]
    with subprocess.Popen(
        [sys.executable, "-c", UNTIL_SAMPLING, "mcmc", fitted("albacore"), *options],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        for _ in range(3):
            assert process.stdout.readline() == "sampling\n"
        os.killpg(process.pid, signal.SIGINT)
        _, errors = process.communicate(timeout=120)
    assert process.returncode == 130
    assert [line.split(".")[0] for line in errors.splitlines()] == ["Interrupted"]
