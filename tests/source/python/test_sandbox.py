import os
import subprocess
import sys

import pytest

from ftverify.model.limits import Limits
from ftverify.model.protocol import Invalid, Unfinished
from ftverify.model.source import SpecError
from ftverify.source.loader import load_source
from tests.source.runs import follow, tree_of

DOUBLED = "a, b = (), ()\nfor _ in range(60): a, b = (a, a), (b, b)\n"


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("while True: pass", "steps"),
        ("sum(range(10**15))", "steps"),
        ("max(range(10**15))", "steps"),
        ("[0 for x in range(10**15)]", "steps"),
        ("0.5 in range(10**15)", "steps"),
        ("x = [[0] * 10**6 for _ in range(10**6)]", "steps"),
        *[(DOUBLED + use, "steps") for use in ("a == b", "a < b", "{a}", "str(a)", "'%s' % [a]")],
        ("from itertools import product\nfor x in product([0, 1], repeat=99): pass", "steps"),
        ("10**10**10", "integer_bits"),
        ("1 << 10**12", "integer_bits"),
        ("x = 3\nwhile True: x *= x", "integer_bits"),
        ("round(1, -10**9)", "integer_bits"),
        ("from math import factorial\nfactorial(10**9)", "integer_bits"),
        ("from math import perm\nperm(10**9, None)", "integer_bits"),
        ("from math import comb\ncomb(10**9, 10**8)", "integer_bits"),
        ("[0] * 10**12", "items"),
        ("list(range(10**30))", "items"),
        ("x = 'a'\nwhile True: x += x", "items"),
        ("f'{1:{10**12}}'", "items"),
        ("'%.999999999f' % 1.0", "items"),
        ("'a'.zfill(10**12)", "items"),
        ("('a' * 10**4).replace('', 'b' * 10**3)", "items"),
        ("('a' * 10**5).join(['b'] * 10**4)", "items"),
        ("def f(): f()\nf()", "nesting"),
        ("x = []\nx.append(x)\nstr(x)", "nesting"),
        ("x = ()\nfor _ in range(9999): x = (x,)\n{x}", "nesting"),
        ("x = [1]\nfor _ in range(9999): x = zip(x)\nlist(x)", "nesting"),
        ("-" * 150 + "1", "nesting"),
        ("1" + "+1" * 100_000, "nesting"),
        ("ancillas(10**9)", "atoms"),
        ("#" * 1_000_001, "file_bytes"),
    ],
    ids=lambda value: value[-30:],
)
def test_limits_at_load_time(text, limit):
    with pytest.raises(SpecError, match=f"the limit `{limit}`"):
        load_source(text, limits=Limits(steps=400_000 if limit != "steps" else 50_000))


@pytest.mark.parametrize(
    ("body", "limit"),
    [
        ("while True: pass", "steps"),
        ("while True: I(q)", "operations"),
        ("while not measure(q[0]): pass", "decisions"),
        ("def retry():\n    if not measure(q[0]): retry()\nretry()", "nesting"),
    ],
)
def test_an_endless_run_is_unfinished(body, limit):
    ending = follow(tree_of(body, steps=20_000, operations=500, decisions=200), 0)[-1].ending
    assert isinstance(ending, Unfinished)
    assert f"`{limit}`" in ending.why


@pytest.mark.parametrize(
    "text",
    [
        *("().__class__", "'{0.x}'.format(1)", "'{a}'.format_map({})", "(x for x in []).gi_frame"),
        *("__import__('os')", "import os", "from os import path", "from math import __loader__"),
        *("from . import x", "from a.b import c", "{}.keys().mapping", "BARE.bare", "BARE.n = 2"),
        *("class A: pass", "global x", "del x", "yield 1", "raise x", "(x := 1)", "b'x'", "1j"),
        *("*x", "x = *y", "*x = y", "*x, *y = z", "for *x in y: pass", "[0 for *x, *y in z]"),
    ],
)
def test_refused_even_in_dead_code(text):
    with pytest.raises(SpecError) as refusal:
        load_source(f"def unused():\n    {text}")
    assert refusal.value.diagnostic.site.line == 2


@pytest.mark.parametrize("name", ["open", "eval", "exec", "getattr", "type", "vars", "print"])
def test_other_builtins_do_not_exist(name):
    with pytest.raises(SpecError, match="not part of the spec language"):
        load_source(name)


@pytest.mark.parametrize(
    ("before", "change"),
    [
        ("A = []", "A.append(1)"),
        ("A = [0]", "alias = A; alias += [1]"),
        ("A = ({'k': [0]},)", "A[0]['k'][0] = 1"),
        ("A = set()", "A.add(1)"),
        ("A = {}", "dict.update(A, a=1)"),
        ("A = {1: []}.values()", "list(A)[0].append(1)"),
        ("add = [].append", "add(1)"),
        ("def f(seen=[]): seen.append(1)", "f()"),
        ("def make():\n    seen = []\n    return lambda: seen.append(1)\nf = make()", "f()"),
        ("F = [lambda: x.pop() for x in [[1]]]", "F[0]()"),
        ("A = (x for x in [1, 2])\nnext(A)", "next(A)"),
        ("A = zip([1], [2])", "list(A)"),
        ("", "RYDBERG.pop()"),
        ("from codes import STEANE", "STEANE.stabilizers.reverse()"),
    ],
)
def test_module_level_values_are_read_only(before, change):
    ending = tree_of(change, before)(()).ending
    assert isinstance(ending, Invalid)
    assert "read-only" in ending.diagnostic.message


def test_set_order_is_the_same_in_every_process():
    spec = "s = {'b', 'c', None, 'a', 9, ('z', 1), 1}\\nassert 0, f'{s.pop()} {list(s)} {s}'"
    program = f'from ftverify.source.loader import load_source\nload_source("{spec}")'
    for seed in "12":
        environment = os.environ | {"PYTHONHASHSEED": seed}
        done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True)
        assert b"1 [9, 'a', 'b', 'c', ('z', 1), None] {9, 'a', 'b', 'c'," in done.stderr
