"""`aspm init`."""

import re
from pathlib import Path

from aspm_cli.errors import key_error, suggest
from aspm_cli.output.run_directory import RunDirectory

DATA_PATH = re.compile(r"\.\./data/(\S+)")
EXTENDS = re.compile(r"^extends: (\S+)\.yaml", re.MULTILINE)


def _examples_folder() -> Path:
    """A wheel carries the examples inside the package; a checkout has them at its top."""
    package = Path(__file__).parents[1]
    return package / "examples" if (package / "examples").is_dir() else package.parent


def example_names() -> list[str]:
    return sorted(file.stem for file in (_examples_folder() / "configs").glob("*.yaml"))


def init(example: str, directory: str | Path) -> Path:
    """Write a shipped example's commented config and its data. Returns the config's path."""
    if (name := example.removesuffix(".yaml")) not in example_names():
        raise key_error(
            "EXAMPLE", f"There is no example '{example}'.", suggest(name, example_names(), 30)
        )
    source, folder = _examples_folder(), Path(directory)
    files: dict[str, str | bytes] = {}
    chain = [name]
    for each in chain:
        text = (source / "configs" / f"{each}.yaml").read_text(encoding="utf-8")
        chain += EXTENDS.findall(text)
        for path in DATA_PATH.findall(text):
            files[f"data/{Path(path).name}"] = (source / "data" / path).read_bytes()
        files[f"{each}.yaml"] = DATA_PATH.sub(lambda found: f"data/{Path(found[1]).name}", text)
    if taken := [file for file in files if (folder / file).exists()]:
        raise key_error("DIR", f"{folder / taken[0]} already exists.", "Choose another folder.")
    RunDirectory(folder).write(files)
    return folder / f"{name}.yaml"
