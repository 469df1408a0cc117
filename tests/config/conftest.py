from pathlib import Path

import pytest

from aspm_cli.config.loader import dump_config, load_config
from aspm_cli.errors import InputError

CONFIGS = Path(__file__).parents[2] / "configs"
MINIMAL = "model: surplus_production\nyears: {first: 1990, last: 2000}\ndata: {catch: catch.csv}\n"


@pytest.fixture(scope="session")
def shipped():
    return {path.stem: path for path in sorted(CONFIGS.glob("*.yaml"))}


@pytest.fixture
def write(tmp_path):
    def write(text, name="stock.yaml"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write


@pytest.fixture
def minimal(write):
    """Writes a three-line config and then the given text, which starts on line 4."""
    return lambda text="", name="stock.yaml": write(MINIMAL + text, name)


@pytest.fixture
def child_of(write, shipped):
    """Writes a config that extends a shipped one. The given text starts on line 2."""
    return lambda parent, text: write(f"extends: '{shipped[parent]}'\n{text}", "child.yaml")


@pytest.fixture(scope="session")
def problems():
    def problems(source, overrides=()):
        with pytest.raises(InputError) as caught:
            load_config(source, overrides)
        return caught.value.problems

    return problems


@pytest.fixture(scope="session")
def dump():
    return lambda config: dump_config(
        config, {key: str(table.file) for key, table in config.data.tables().items()}
    )
