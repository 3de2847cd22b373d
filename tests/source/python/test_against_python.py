"""Random programs mean here what they mean to Python, with plain values and with lazy bits."""

import os
import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ftverify.model.protocol import FailedAssertion, Invalid, Return, Unfinished
from ftverify.model.source import SpecError
from ftverify.source.loader import load_source
from tests.source.runs import follow, tree_of, unfold

EXAMPLES = int(
    os.environ.get("FTVERIFY_FUZZ_EXAMPLES", 200 if "FTVERIFY_SLOW" in os.environ else 60)
)
seeded = settings(
    max_examples=EXAMPLES,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)

# N is a number or a bit, and L a list of them.
NUMBERS = """(N + N); (N - N); (N * N); (N // N); (N % N); (N & N); (N | N); (N ^ N); (N << 2)
    (N >> 1); (-N); (~N); (N % 2); (N ** 2); (not N); (N == N); (N != N); (N < N); (N >= N)
    (N <= N < N); (N and N); (N or N); (N or N or N); (N if N else N)
    ((N == 1) is True); (b0 is b1); sum(L); any(L)
    all(L); any(N for x in L); all(N for x in L); any(log(x) for x in L); sum(N for x in L); len(L)
    L[N]; (L == L); (L < L); (N in L); (L in [L, L]); (N in {0, 2}); int(N); bool(N); abs(N)
    max(N, N); min(L); L.count(N); L.index(N); log(N); (lambda x, y=N: N)(N); next(stream, N)
    {0: N, 1: N}[N]; isinstance(N, bool); len(f"{x}" + str(L)); divmod(N, 3)[1]; (N / 2 > N)
    len(set(L)); (tuple(L) != (N, N)); (N in range(1, 3)); ({1: N} == {1: N}); twice(N)"""
LISTS = """[N, N]; [N, N, N]; (L + L); L[1:]; L[:N]; [N for x in L]; [x for x in L if N]; sorted(L)
    list(reversed(L)); [x ^ y for x, y in zip(L, L)]; list(map(log, L)); list(filter(bool, L))
    [*L, N]; (L if N else L); [i * x for i, x in enumerate(L)]; (L * 2); sorted(L, key=abs)"""
STATEMENTS = """x = N; y = N; x += N; x, y = N, N; b[N] = N; b.append(N); x, *b = L; assert N
    if N: x = N; if N: log(N); for y in L: x ^= N; b += L; y = b.pop(); log(N)"""
FORMS = {
    name: [form.strip() for form in forms.replace("\n", ";").split(";")]
    for name, forms in {"N": NUMBERS, "L": LISTS, "S": STATEMENTS}.items()
}
LEAVES = {"N": ["b0", "b1", "b2", "b3", "x", "y", "sum(b)", "0", "1", "3", "True"], "L": ["b[:]"]}
SETUP = """
b0, b1, b2, b3 = b
x, y, stream, seen = b0, 2, (bit for bit in b[::-1]), []
def log(value):
    seen.append(value)
    return value
def twice(value):
    return value + value
"""


def expand(random, form, depth):
    def part(letter):
        if letter not in LEAVES:
            return letter
        if depth == 0 or random.random() < 0.2:
            return random.choice(LEAVES[letter])
        return expand(random, random.choice(FORMS[letter]), depth - 1)

    return "".join(map(part, form))


@st.composite
def programs(draw):
    random = draw(st.randoms(use_true_random=True))
    lines = [expand(random, random.choice(FORMS["S"]), 2) for _ in range(random.randrange(3))]
    return SETUP + "\n".join([*lines, f"result = [{expand(random, 'N', 3)}, x, y, b, seen]\n"])


def in_python(program, values):
    variables = {"b": list(values)}
    try:
        exec(program, variables)
    except AssertionError:
        return FailedAssertion
    except (ArithmeticError, LookupError, ValueError):
        return Invalid
    return str(variables["result"])


@seeded
@given(programs(), st.lists(st.integers(-3, 5), min_size=4, max_size=4))
def test_plain_programs_give_what_python_gives(program, values):
    expected = in_python(program, values)
    ending = tree_of(f"b = {values}{program}assert False, '=' + str(result)")(()).ending
    if isinstance(expected, str):
        assert ending.message == "=" + expected
    else:
        assert type(ending) is expected
        assert not getattr(ending, "message", "")


@seeded
@given(programs())
def test_lazy_bits_give_what_bools_give(program):
    tree = tree_of(f"b = [measure(a) for a in q]{program}assert False, '=' + str(result)")
    for record in range(16):
        expected = in_python(program, [bool(record >> i & 1) for i in range(4)])
        nodes = follow(tree, record)
        ending = nodes[-1].ending
        if isinstance(expected, str):
            assert ending.message == "=" + expected
        else:
            assert type(ending) is expected
        for index, node in enumerate(nodes[:-1]):
            for later in nodes[index:-1]:
                assert not later.ending.condition.support & ~node.live


@seeded
@given(programs())
def test_returned_bits_are_right_and_live(program):
    tests = "[result[0] == 0, result[0] > 1, x % 2 == 1, y != 0]"
    tree = tree_of(f"b = [measure(a) for a in q]{program}return {tests}")
    for record in range(16):
        expected = in_python(
            f"{program}result = {tests}", [bool(record >> i & 1) for i in range(4)]
        )
        nodes = follow(tree, record)
        if isinstance(expected, str):
            assert type(nodes[-1].ending) is Return
            bits = nodes[-1].ending.result
            assert str([bit.value(record) for bit in bits]) == expected
            assert not any(bit.support & ~node.live for bit in bits for node in nodes)
        else:
            assert type(nodes[-1].ending) is expected


@pytest.mark.parametrize(
    "program",
    [
        "result = [False]; result.extend(result[-1] ^ x for x in b)",
        "result = []; result += (x for x in b if x not in result)",
        "result = {}; result.update((x, len(result)) for x in b)",
        "result = {}; result |= ((i, len(result) + x) for i, x in enumerate(b))",
        "s = set(); s.update(len(s) + x for x in b); result = sorted(s)",
        "s = {0, 1, 2, 3}; s.difference_update(len(s) - 1 - x for x in b); result = sorted(s)",
        "s = {1}; s.difference_update(s); rest = (x for x in b); result = s, list(rest)",
        "rest = (x for x in b); result = {True}.isdisjoint(rest), list(rest)",
        "rest = (x for x in b); result = {False}.issuperset(rest), list(rest)",
        "rest = (x for x in b); result = {True}.intersection(rest), list(rest)",
        "result = dict(((i, x)[side] for side in (0, 1)) for i, x in enumerate(b))",
    ],
)
def test_a_container_takes_a_generator_item_by_item(program):
    assert_as_in_python(program)


@pytest.mark.parametrize(
    "program",
    [
        "result = b[:]; result.sort(key=result.count)",
        "k = (1, (2,)); result = [key is k for keys in ({k: 0}, {k}) for key in keys]",
    ],
)
def test_sorting_and_hashing_show_what_python_shows(program):
    assert_as_in_python(program)


def assert_as_in_python(program):
    tree = tree_of(f"b = [measure(a) for a in q]\n{program}\nassert False, str(result)")
    for record in range(16):
        expected = in_python(program, [bool(record >> i & 1) for i in range(4)])
        assert follow(tree, record)[-1].ending.message == expected


def shape(bit):
    tallies = [([(shape(b), w) for b, w in t.terms], t.accepted) for t in bit.tallies]
    return bit.constant, bit.outcomes, tallies


@settings(seeded, max_examples=EXAMPLES // 4)
@given(programs())
def test_a_node_does_not_depend_on_the_order_of_requests(program):
    def summary(node):
        ending = node.ending
        detail = (shape(ending.condition), ending.site) if hasattr(ending, "condition") else ending
        return node.first_step, node.operations, node.live, detail

    body = f"b = [measure(a) for a in q]{program}for x in seen: I(q[0])"
    backwards = tree_of(body)
    for path, node in reversed(unfold(tree_of(body), most=30).items()):
        assert not isinstance(node.ending, Unfinished)
        assert summary(backwards(path)) == summary(node)


VALID = """
from math import sqrt
C = code(["ZZI", "IZZ"], [("XXX", "ZII")])
UP = rydberg("up", m=2, radius=sqrt(2))
@gadget(faults=RYDBERG + [LOSS], t=1, errors="XL",
        layout={"q": [(0, 0), (1, 0), (2, 0)], "a": (3, 0)})
def g(q: C, a: ANCILLA):
    with controls(a, via=UP), faults([]):
        pulse(q[0], ONE, UP, 2); swap_levels(q[1], ZERO, (2, 2)); move(a, (0, 1))
    bits = [measure_pauli(check, q) for check in C.stabilizers]
    if any(bits) and not rydberg_present([q, a]):
        correct(q, C.stabilizers, bits, "X"); R(a, q[:2]); CX(a, q[0]); X(q, when=bits[0])
    return f"{bits}"
"""
PIECES = [*"()[]{},:=*.'\"\n\t\\#@-“ 0\0é", "None", "q", "a", "[]", "1.5", "C", "UP", "bits", "inf"]


@settings(seeded, max_examples=3 * EXAMPLES)
@given(st.randoms(use_true_random=True))
def test_malformed_source_gives_only_diagnostics(random):

    tokens = re.findall(r'"[^"]*"|\w+|\W', VALID)
    for _ in range(random.randint(1, 2)):
        words = [i for i, token in enumerate(tokens) if len(token) > 1 or token.isalnum()]
        at = random.choice(words if random.random() < 0.8 else range(len(tokens)))
        tokens[at] = random.choice([*PIECES, *[tokens[i] for i in words], ""])
    try:
        spec = load_source("".join(tokens))
        endings = [n.ending for g in spec.names for n in unfold(spec.protocol(g).tree).values()]
        diagnostics = [ending.diagnostic for ending in endings if isinstance(ending, Invalid)]
    except SpecError as error:
        diagnostics = [error.diagnostic]
    for diagnostic in diagnostics:
        assert diagnostic.message
        assert diagnostic.hint
        assert "AttributeError" not in diagnostic.hint
        assert diagnostic.site.line > 0
