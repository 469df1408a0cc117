"""Installs aspm as its users would, away from the checkout, and runs an example.

This needs the package index and takes minutes, so `make wheel-test` runs it apart from the tests.
"""

import json
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]


def run(*command, cwd, **environment):
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        errors="replace",
    )
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done


def try_out(source, folder, example):
    venv.create(folder / "env", with_pip=True)
    scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    run(scripts / "python", "-m", "pip", "install", "--quiet", source, cwd=folder)
    # A file in the place of __pycache__ makes the package read-only to numba, even for root.
    (package,) = folder.glob("env/**/aspm_cli/autodiff")
    for cached in (package / "__pycache__").iterdir():
        cached.unlink()
    (package / "__pycache__").rmdir()
    (package / "__pycache__").touch()
    plain = {
        "XDG_CACHE_HOME": str(folder / "cache"),
        "LC_ALL": "C",
        "PYTHONUTF8": "0",
        "PYTHONCOERCECLOCALE": "0",
    }

    run(scripts / "aspm", "init", example, "my stock", cwd=folder, **plain)
    config = Path("my stock", f"{example}.yaml")
    first = run(scripts / "aspm", "fit", config, cwd=folder, **plain)
    second = run(scripts / "aspm", "fit", config, "--json", cwd=folder, **plain)
    assert "Compiling" in first.stderr
    assert "Compiling" not in second.stderr
    summary = json.loads(second.stdout)
    assert summary["converged"]
    assert (folder / summary["directory"] / "report.html").stat().st_size > 10_000
    print(f"{example}: installed from {source}, and fitted")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", ROOT, cwd=folder)
        (wheel,) = folder.glob("*.whl")
        try_out(wheel, folder / "wheel", "albacore")
        try_out(f"git+{ROOT.as_uri()}", folder / "git", "tristan_gough")


if __name__ == "__main__":
    main()
