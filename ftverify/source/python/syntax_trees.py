"""Questions about a piece of syntax, whose answers do not depend on where it stands."""

import ast
from collections.abc import Iterable, Iterator

_OPAQUE = (
    ast.Expr,
    ast.Call,
    ast.Lambda,
    ast.ListComp,
    ast.SetComp,
    ast.DictComp,
    ast.GeneratorExp,
)
"""Nothing within these assigns a name of the enclosing scope."""


def walk(*roots: ast.AST) -> list[ast.AST]:
    """A quicker `ast.walk`: the same nodes in the same order, without `Load` and `Store`."""
    nodes = list(roots)
    for node in nodes:
        for field in node._fields:
            value = getattr(node, field, None)
            if type(value) is list:
                nodes += [child for child in value if isinstance(child, ast.AST)]
            elif field != "ctx" and isinstance(value, ast.AST):
                nodes.append(value)
    return nodes


def weight(*roots: ast.AST) -> int:
    """The steps that it costs to evaluate these once: one for each piece of syntax."""
    return 1 + len([node for node in walk(*roots) if isinstance(node, ast.expr)])


def parameters(spec: ast.arguments) -> list[ast.arg]:
    """A function's parameters. Those with `*` and `**` come last."""
    rests = [part for part in (spec.vararg, spec.kwarg) if part]
    return spec.posonlyargs + spec.args + spec.kwonlyargs + rests


def bound_names(nodes: Iterable[ast.AST]) -> Iterator[str]:
    """The names that these statements or targets assign in their own scope."""
    for node in nodes:
        if isinstance(node, ast.Name):
            if isinstance(node.ctx, ast.Store):
                yield node.id
        elif isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.alias):
            yield node.asname or node.name
        elif not isinstance(node, _OPAQUE):
            yield from bound_names(ast.iter_child_nodes(node))
