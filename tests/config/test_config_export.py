"""The resolved config as YAML, and the JSON Schema for editors."""

import pytest
import yaml
from jsonschema import Draft202012Validator

from aspm_cli.config.loader import dump_config, json_schema, load_config


def test_shipped_configs_survive_a_dump(shipped, write, dump):
    for path in shipped.values():
        config = load_config(path).config
        reloaded = load_config(write(dump(config))).config
        assert reloaded == config
        assert dump(reloaded) == dump(config)


def test_a_dump_states_defaults_but_no_nulls(child_of):
    config = load_config(child_of("albacore", "data: {index: {sheet: cpue}}")).config
    text = dump_config(config, {"catch": "data/c.csv", "index": "data/i.xlsx"})
    document = yaml.safe_load(text)
    assert (document["K"], document["catch_equation"]) == ("estimate", "baranov")
    assert document["data"]["catch"] == "data/c.csv"
    assert document["data"]["index"] == {"file": "data/i.xlsx", "sheet": "cpue"}
    assert "null" not in text
    assert "extends" not in text


def test_awkward_labels_keep_their_spelling_and_order(minimal, write, dump):
    labels = ["NO", "08", "null", "~", "3-6", "<<", "1e5", "a: b", "1,2", "é\x85x", "#", "1"]
    values = {label: 0.1 + 0.2 * n for n, label in enumerate(labels)}
    config = load_config(minimal(), {"areas": labels, "r": values}).config
    reloaded = load_config(write(dump(config))).config
    assert list(reloaded.areas) == labels
    assert list(reloaded.r.items()) == list(values.items())


@pytest.fixture(scope="module")
def editor_accepts():
    validator = Draft202012Validator(json_schema())

    def with_text_keys(value):
        if isinstance(value, dict):
            return {str(key): with_text_keys(entry) for key, entry in value.items()}
        return value

    return lambda text: validator.is_valid(with_text_keys(yaml.safe_load(text)))


def test_the_json_schema_is_well_formed():
    assert Draft202012Validator(Draft202012Validator.META_SCHEMA).is_valid(json_schema())


def test_editors_accept_the_shipped_configs_and_their_dumps(shipped, editor_accepts, dump):
    for path in shipped.values():
        assert editor_accepts(path.read_text(encoding="utf-8")), path.name
        assert editor_accepts(dump(load_config(path).config)), path.name


@pytest.mark.parametrize(
    ("text", "valid"),
    [
        ("extends: a.yaml\nrecruitment: {residuals: null, steepness: {start: null}}", True),
        ("extends: a.yaml\nmodel: tristan\nyears: {last: 2000}\nindices: {leg1: null}", True),
        ("extends: a.yaml\nrecruitmnet: {}", False),
        ("extends: a.yaml\nmodel: surplus_production\nmax_age: 3", False),
        ("extends: a.yaml\nK: {start: 1, bonds: [0, 2]}", False),
        ("model: tristan", False),
        ("stock: no model", False),
    ],
)
def test_only_a_config_that_extends_may_be_partial(editor_accepts, text, valid):
    assert editor_accepts(text) == valid
