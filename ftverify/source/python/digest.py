"""A fingerprint of syntax that comments, docstrings, spacing and Python's version do not change."""

import ast
import hashlib
from collections.abc import Iterable
from typing import Any

_IGNORED = frozenset(["ctx", "kind", "type_comment", "type_ignores", "type_params"])


def digest(parts: Iterable[str]) -> str:
    return hashlib.sha256(ascii(list(parts)).encode()).hexdigest()


def canonical(node: Any) -> str:
    if isinstance(node, list):
        return f"[{','.join(canonical(item) for item in node if not _is_remark(item))}]"
    if isinstance(node, ast.JoinedStr):
        return f"JoinedStr({canonical(_merged(node.values))})"
    if isinstance(node, ast.AST):
        fields = sorted(field for field in node._fields if field not in _IGNORED)
        parts = [canonical(getattr(node, field, None)) for field in fields]
        return f"{type(node).__name__}({','.join(parts)})"
    return hex(node) if type(node) is int else ascii(node)


def _is_remark(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _merged(parts: list[ast.expr]) -> list[Any]:
    """Versions of Python split the literal text of an f-string differently."""
    merged: list[Any] = [""]
    for part in parts:
        if isinstance(part, ast.Constant):
            merged[-1] += part.value
        else:
            merged += [part, ""]
    return merged
