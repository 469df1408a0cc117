"""What each key means: the docstring beneath it.

Pydantic can read these as it defines a class, but that takes longer than a small fit, and only
editors and error messages want them.
"""

import ast
import functools
import inspect
import sys
from itertools import pairwise
from typing import Any


def description(section: type, key: str) -> str | None:
    """From the nearest class that declares the key."""
    for each in section.__mro__:
        if key in inspect.get_annotations(each):
            return _docstrings(each.__module__).get((each.__name__, key))
    return None


def add_descriptions(schema: dict[str, Any], section: type) -> None:
    """To a section's JSON Schema."""
    for key, entry in schema["properties"].items():
        if words := description(section, key):
            entry["description"] = words


@functools.cache
def _docstrings(module: str) -> dict[tuple[str, str], str]:
    """By class and key."""
    found = {}
    for owner in ast.walk(ast.parse(inspect.getsource(sys.modules[module]))):
        if isinstance(owner, ast.ClassDef):
            for lines in pairwise(owner.body):
                match lines:
                    case ast.AnnAssign(ast.Name(key)), ast.Expr(ast.Constant(str(words))):
                        found[owner.name, key] = inspect.cleandoc(words)
    return found
