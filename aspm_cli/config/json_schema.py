"""One JSON Schema for all the models, with which editors check and complete a config."""

from typing import Any

from pydantic.json_schema import models_json_schema

from aspm_cli.config.schema.parameter import Estimated
from aspm_cli.config.schema.registry import SCHEMAS

_PARTIAL = "Partial"
_EXTENDS = {
    "type": "string",
    "description": "A config to build on, relative to this one. Null removes a key it sets.",
}


def json_schema() -> dict[str, Any]:
    """The schema of a config file. One with `extends` may leave out any key, or set it to null."""
    classes = dict.fromkeys(SCHEMAS.values())
    _, generated = models_json_schema([(schema, "validation") for schema in classes])
    whole = _rewritten(generated["$defs"], partial=False)
    partial = _rewritten(generated["$defs"], partial=True)
    for schema in classes:
        partial[schema.__name__]["properties"]["extends"] = _EXTENDS
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "aspm config",
        "type": "object",
        "properties": {
            "model": {"enum": list(SCHEMAS), "description": "Which model to fit."},
            "extends": _EXTENDS,
        },
        "if": {"required": ["extends"]},
        "then": {
            "if": {"required": ["model"]},
            "then": {"allOf": _by_model(_PARTIAL)},
            "else": {"anyOf": [_reference(_PARTIAL + schema.__name__) for schema in classes]},
        },
        "else": {"required": ["model"], "allOf": _by_model("")},
        "$defs": whole | {_PARTIAL + name: definition for name, definition in partial.items()},
    }


def _reference(name: str) -> dict[str, str]:
    return {"$ref": f"#/$defs/{name}"}


def _by_model(prefix: str) -> list[dict[str, Any]]:
    return [
        {
            "if": {"required": ["model"], "properties": {"model": {"const": model}}},
            "then": _reference(prefix + schema.__name__),
        }
        for model, schema in SCHEMAS.items()
    ]


def _rewritten(definitions: dict[str, Any], partial: bool) -> dict[str, Any]:
    rewritten = {name: _rewrite(schema, partial) for name, schema in definitions.items()}
    for form in rewritten["Parameter"]["anyOf"]:
        if form.get("type") == "object":  # Values by label, which must not hide a bad estimate.
            form["propertyNames"] = {"not": {"enum": list(Estimated.model_fields)}}
    return rewritten


def _rewrite(schema: dict[str, Any], partial: bool) -> dict[str, Any]:
    def entry(value: dict[str, Any]) -> dict[str, Any]:
        value = _rewrite(value, partial)
        if not partial:
            return value
        notes = {key: value.pop(key) for key in ("description", "default") if key in value}
        return notes | {"anyOf": [value, {"type": "null"}]}

    result: dict[str, Any] = {}
    for keyword, value in schema.items():
        if keyword in ("title", "discriminator") or (partial and keyword == "required"):
            continue
        if keyword in ("oneOf", "anyOf"):  # The forms of a value overlap: {} fits several.
            result["anyOf"] = [_rewrite(form, partial) for form in value]
        elif keyword in ("properties", "patternProperties"):
            result[keyword] = {key: entry(part) for key, part in value.items()}
        elif keyword == "additionalProperties" and isinstance(value, dict):
            result[keyword] = entry(value)
        elif keyword == "items" and isinstance(value, dict):
            result[keyword] = _rewrite(value, partial)
        elif keyword == "$ref" and partial:
            result |= _reference(_PARTIAL + value.rpartition("/")[2])
        else:
            result[keyword] = value
    return result
