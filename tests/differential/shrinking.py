"""Makes a failing case small, by removing one piece of its syntax at a time."""

import ast

from tests.differential.mutants import bodies


def smaller_sources(source):
    tree = ast.parse(source)
    lists = [tree.body, *bodies(tree)]
    lists += [node.keywords for node in ast.walk(tree) if isinstance(node, ast.Call)]
    lists += [node.elts for node in ast.walk(tree) if isinstance(node, ast.List)]
    for items in lists:
        whole = list(items)
        for i, item in enumerate(whole):
            unwrapped = [item.body] if isinstance(item, ast.With | ast.If | ast.For) else []
            for replacement in [[], *unwrapped]:
                items[:] = whole[:i] + replacement + whole[i + 1 :]
                yield ast.unparse(tree) + "\n"
        items[:] = whole


def shrink(case, still_fails):
    while True:
        candidates = (case._replace(source=source) for source in smaller_sources(case.source))
        smaller = next(filter(still_fails, candidates), None)
        if smaller is None:
            return case
        case = smaller
