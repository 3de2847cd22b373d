"""Small edits of a spec's syntax tree, and the written gadgets that are small enough to edit."""

import ast
import copy
from functools import cache

from tests.differential.cases import CONFORMANCE, Case
from tests.reference.runs import TooBig
from tests.reference.specs import KINDS, LIBRARY, Spec
from tests.reference.verdict import decide

SMALL_WORK, SMALL_ATOMS = 8_000, 7
ALIKE = [
    ["I", "X", "Y", "Z", "H", "S", "S_DAG", "T", "T_DAG", "SQRT_X", "SQRT_Y_DAG"],
    ["CX", "CZ", "CY", "SWAP", "R"],
    ["CCX", "CCZ"],
    ["measure", "measure_x", "rydberg_present", "atom_missing"],
    ["reset", "replace", "pump", "repump", "eject"],
    ["ZERO", "ONE"],
    ["any", "all", "parity"],
    ["RYDBERG", "CIRCUIT"],
    KINDS,
]
OPTIONS = {
    "t": ["1", "2"],
    "errors": ["'XYZ'", "'Z'", "'X'", "'X+Z'", "'XYZL'", "'ZL'", "'X+ZL'"],
    "input_errors": ["''", "'Z'", "'XYZ'", "'XL'"],
    "corrects": ["True", "False"],
    "recovers": ["True"],
    "blockade": ["WITHIN_GATE"],
    "species": ["RB85", "CS133"],
    "faults": ["RYDBERG", "CIRCUIT", "RYDBERG + [LOSS]", *(f"[{kind}]" for kind in KINDS)],
}


def definition(tree, name):
    return next(node for node in tree.body if getattr(node, "name", None) == name)


def alone(tree, name):
    """The module without the functions that this gadget cannot reach."""
    functions = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
    kept, waiting = set(), [functions[name], *(n for n in tree.body if n not in functions.values())]
    while waiting:
        if (node := waiting.pop()) not in kept:
            kept.add(node)
            names = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
            waiting += [functions[each] for each in names & functions.keys()]
    return ast.Module([node for node in tree.body if node in kept], [])


@cache
def written_gadgets():
    cases = []
    for path in [*sorted(CONFORMANCE.glob("*.ft")), *sorted(LIBRARY.glob("*.ft"))]:
        text = path.read_text()
        tree = ast.parse(text)
        for name, gadget in Spec(text, path.parent).gadgets.items():
            if gadget.size <= SMALL_ATOMS:
                cases.append(Case("mutant", ast.unparse(alone(tree, name)), name, path.parent))
    # An edit could make a loop endless, and nothing would stop the reference.
    return [case for case in cases if "while " not in case.source]


@cache
def is_small(case):
    try:
        decide(case.gadget(), SMALL_WORK)
    except TooBig:
        return False
    return True


def bodies(tree):
    """Each list of statements inside a function."""
    functions = [node for node in tree.body if isinstance(node, ast.FunctionDef)]
    nodes = [node for function in functions for node in ast.walk(function)]
    found = [getattr(node, part, None) for node in nodes for part in ("body", "orelse")]
    return [body for body in found if body and isinstance(body, list)]


def edit_statement(rng, tree, name):
    body = rng.choice(bodies(tree))
    i, j = rng.randrange(len(body)), rng.randrange(len(body))
    if isinstance(body[i], ast.Expr):
        how = rng.choice(["drop", "repeat", "exchange"])
        if how == "drop":
            body[i] = ast.Pass()
        elif how == "repeat":
            body.insert(i, copy.deepcopy(body[i]))
        elif isinstance(body[j], ast.Expr):
            body[i], body[j] = body[j], body[i]


def edit_name(rng, tree, name):
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    if choices := [(node, group) for node in names for group in ALIKE if node.id in group]:
        node, group = rng.choice(choices)
        node.id = rng.choice(group)


def edit_pulse(rng, tree, name):
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    if pulses := [call for call in calls if ast.unparse(call.func) == "pulse" and call.args]:
        rng.choice(pulses).args[-1] = ast.Constant(rng.choice([-2, -1, 0, 1, 2, 3, 4]))


def edit_option(rng, tree, name):
    call = definition(tree, name).decorator_list[0]
    option = rng.choice([*OPTIONS, "faults", "faults", "errors", "t"])
    value = ast.parse(rng.choice(OPTIONS[option]), mode="eval").body
    call.keywords = [each for each in call.keywords if each.arg != option]
    call.keywords.append(ast.keyword(option, value))


def mutated(rng, case, edits):
    """It may be a bad spec, which is then no use as a case."""
    tree = ast.parse(case.source)
    while ast.unparse(tree) == ast.unparse(ast.parse(case.source)):
        for _ in range(edits):
            edit = rng.choice([edit_statement, edit_name, edit_pulse, edit_option, edit_option])
            edit(rng, tree, case.name)
    return case._replace(family="mutant", source=ast.unparse(tree) + "\n", promise="")


def random_mutant(rng):
    cases = written_gadgets()
    start = rng.randrange(len(cases))
    original = next(filter(is_small, cases[start:] + cases[:start]))
    return mutated(rng, original, rng.choice([1, 2, 2, 3]))
