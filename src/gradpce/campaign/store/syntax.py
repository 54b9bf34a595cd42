"""What a Python file means, whatever its comments and its layout."""

import ast
from functools import cache
from typing import Any

# Fields that only some versions of Python have, or that follow from the rest.
_INERT_FIELDS = {"ctx", "kind", "type_comment", "type_params"}


@cache
def parse(code: bytes) -> ast.Module | None:
    try:
        return ast.parse(code)
    except (SyntaxError, ValueError):  # A user's script may be for another version of Python.
        return None


def meaning(node: Any, first_release: bool = False, typed: bool = True) -> Any:
    """A syntax tree as lists, without docstrings, and without annotations that nothing reads.

    Users' stored simulations are filed under what this returns, so it must never change. The first
    release left out every annotation, and all that follows a `raise`.
    """
    if isinstance(node, list):
        return [meaning(item, first_release, typed) for item in node if not _is_inert(item)]
    if isinstance(node, ast.Raise) and first_release:
        return "raise"
    if isinstance(node, ast.JoinedStr):
        # Versions of Python differ in where they put empty pieces of an f-string.
        parts = [part for part in node.values if getattr(part, "value", None) != ""]
        return meaning(parts, first_release, typed)
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if not isinstance(node, ast.AST):
        return node
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        # A decorator may compile by the annotations, and a class may convert its fields by them.
        typed = isinstance(node, ast.ClassDef) or bool(node.decorator_list)
    inert = _INERT_FIELDS | (set() if typed and not first_release else {"annotation", "returns"})
    fields = {
        name: meaning(value, first_release, typed)
        for name, value in ast.iter_fields(node)
        if name not in inert and value is not None
    }
    return [type(node).__name__, {name: value for name, value in fields.items() if value != []}]


def _is_inert(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
