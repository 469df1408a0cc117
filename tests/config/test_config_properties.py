"""Whatever is done to a config, it is refused in plain words or survives a dump unchanged."""

import re

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from aspm_cli.config.loader import load_config
from aspm_cli.errors import InputError

EXAMPLES = st.sampled_from(["albacore", "south_coast", "tristan", "west_coast"])
JARGON = re.compile(r"Input should|Value error|pydantic|\[key\]|<(fixed|estimated|by \w+)>|None\b")
FRAGMENTS = [
    *"{}[],:-?#&*!|>'\"\\%@~ \t\n\x00\x85\u2028\ufeff0.é",
    *["null", ": ", "<<: ", "&a ", "*a", "---\n", "1e999", "extends: ", "\n  "],
]
WORDS = st.sampled_from(
    ["start", "bounds", "prior", "normal", "file", "estimate", "table", "male", "1990-", "", " "]
)
KEYS = WORDS | st.integers(0, 2100) | st.text(max_size=3)
VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.floats(0, 1) | KEYS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=4,
)
quick = settings(max_examples=60, derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("mutants")


@pytest.fixture(scope="module")
def documents(shipped):
    return {name: yaml.safe_load(path.read_bytes()) for name, path in shipped.items()}


@pytest.fixture(scope="module")
def assert_sound(folder, dump):
    def assert_sound(source, overrides=()):
        try:
            config = load_config(source, overrides).config
        except InputError as error:
            assert error.problems
            assert all(problem.cause and problem.remedy for problem in error.problems)
            assert not JARGON.search(str(error))
            return
        (folder / "dump.yaml").write_bytes(dump(config).encode())
        assert load_config(folder / "dump.yaml").config == config

    return assert_sound


def key_paths(value):
    for key, entry in value.items() if isinstance(value, dict) else ():
        yield (key,)
        yield from ((key, *rest) for rest in key_paths(entry))


def with_value(document, path, value):
    if not path:
        return value
    return document | {path[0]: with_value(document.get(path[0], {}), path[1:], value)}


@quick
@given(name=EXAMPLES, data=st.data())
def test_mutated_text(shipped, folder, assert_sound, name, data):
    text = re.sub(r" *#.*", "", shipped[name].read_text(encoding="utf-8"))
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.sampled_from(range(len(text))))
        end = start + data.draw(st.integers(0, 6))
        text = text[:start] + data.draw(st.sampled_from(FRAGMENTS)) + text[end:]
    (folder / "mutant.yaml").write_bytes(text.encode())
    assert_sound(folder / "mutant.yaml")


@quick
@given(name=EXAMPLES, value=VALUES, data=st.data())
def test_mutated_structure(shipped, documents, assert_sound, name, value, data):
    path = data.draw(st.sampled_from(list(key_paths(documents[name]))))
    assert_sound(with_value(documents[name], path, value))
    assert_sound(with_value({"extends": shipped[name]}, path, value))
    assert_sound(shipped[name], {".".join(map(str, path)): value})


@quick
@given(name=EXAMPLES, pieces=st.lists(WORDS | st.sampled_from([*FRAGMENTS, "K.", "="])))
def test_any_override_text(shipped, assert_sound, name, pieces):
    assert_sound(shipped[name], ["K=" + "".join(pieces)])
    assert_sound(shipped[name], ["".join(pieces) + "=1"])
