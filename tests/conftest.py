import os
import shutil
from pathlib import Path

import pytest

import aspm_cli

CONFIGS = Path(__file__).parents[1] / "configs"
SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The reference material that lies beside the checkout, and may not be copied into it."""
    if not SHARED.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("../shared is absent")
    return SHARED


@pytest.fixture(scope="session")
def fitted(tmp_path_factory):
    """Gives a fresh copy of a shipped example's run directory. Each is fitted only once."""
    originals = {}

    def copy_of(example):
        if example not in originals:
            out = tmp_path_factory.mktemp("original") / example
            originals[example] = aspm_cli.fit(CONFIGS / f"{example}.yaml", out=out, report=False)
        return shutil.copytree(
            originals[example].directory, tmp_path_factory.mktemp("run") / example
        )

    return copy_of
