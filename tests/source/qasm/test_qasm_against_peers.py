"""Generated OpenQASM programs, read by ftverify and by independent implementations.

Amazon Braket's interpreter gives the meaning of scopes, types, loops and subroutines. It is given
each value of the measured bits as constants, while ftverify reads the measurements just once. The
reference parser says which damaged programs are not OpenQASM at all.
"""

import contextlib
import io
import math
import os
import random
import re
from fractions import Fraction
from itertools import product

import openqasm3
import pytest
from braket.default_simulator.openqasm.interpreter import Interpreter

from ftverify.model.limits import Limits
from ftverify.model.operations import Context, Gate
from ftverify.model.protocol import Branch, operations_along
from ftverify.model.source import SpecError
from ftverify.source.circuits.lowering import Lowering
from ftverify.source.circuits.request import ATOM
from ftverify.source.circuits.translation import CircuitTree
from ftverify.source.qasm.gates import STANDARD
from ftverify.source.qasm.syntax import Parser
from tests.source.circuit_files import qasm_circuit

SEEDS = range(200 if os.environ.get("FTVERIFY_SLOW") else 6)
NAMES = ("a", "b", "k", "n")
"""So few that they often shadow each other."""


class Writer:
    """A scope maps each name to "fixed" if it is never assigned, or else to "variable"."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.counters = 0

    def pick(self, *choices):
        return self.random.choice(choices)

    def number(self, scope, depth=2, kinds=("fixed",)):
        """Never negative, since Braket rounds a negative quotient down."""
        names = [name for name, kind in scope.items() if kind in kinds]
        if not depth or self.random.random() < 0.3:
            return self.pick(*names, *names, "1", "2", "0x3", "0b101")
        left, right = (self.number(scope, depth - 1, kinds) for _ in "lr")
        if "variable" in kinds:
            return f"({left} + {right})"
        return self.pick(f"{left} + {right}", f"({left}) * {right}", f"({left} + {right}) % 5")

    def condition(self, scope, measured):
        left, right = (self.number(scope, 1, ("fixed", "variable")) for _ in "lr")
        test = f"{left} {self.pick('==', '!=', '<', '<=', '>', '>=')} {right}"
        flag = self.pick("m0 == 1", "m1 == 0", "m0 != m1") if measured else "true"
        return self.pick(test, flag, f"{flag} && {test}", f"{test} || {flag}")

    def qubit(self, scope, register):
        return f"{register}[({self.number(scope)}) % 4]"

    def gate(self, scope, register):
        number = self.number(scope, 1)
        angle = self.pick(f"-1.0/2*pi*({number})", f"pi/4*({number}) - τ", "-pi/2**2 + 0.5*π")
        return f"{self.pick('h', 'x', 's', f'rz({angle})')} {self.qubit(scope, register)};"

    def block(self, outer, depth, register, loop=False, declared=NAMES):
        """Braket gives the block of an `if` or a `while` no scope, so those declare nothing."""
        scope, own, lines = dict(outer), set(declared), []
        for _ in range(self.random.randint(2, 4)):
            lines.append(self.statement(scope, own, depth, register, loop))
        return "{\n" + "\n".join(lines) + "\n}"

    def statement(self, scope, own, depth, register, loop):
        name, measured = self.pick(*NAMES), register == "q"
        form = self.pick("gate", "declare", "assign", *["if", "for", "while", "call"] * bool(depth))
        if form == "declare" and name not in own:
            start, kind = f"({self.number(scope)}) % 7", self.pick("fixed", "variable")
            own.add(name)
            scope[name] = kind
            return f"{self.pick('int', 'int[32]', 'uint[16]')} {name} = {start};"
        if form == "assign" and scope.get(name) == "variable":
            return f"{name} {self.pick('=', '+=')} {self.number(scope, 1)};"
        if form == "if":
            condition = self.condition(scope, measured)
            if loop and self.random.random() < 0.5:
                return f"if ({condition}) {{ {self.pick('break', 'continue')}; }}"
            then, other = (self.block(scope, depth - 1, register, loop) for _ in "te")
            return f"if ({condition}) {then}" + self.pick("", f" else {other}")
        if form == "for":
            values = self.pick("[0:1]", "[3:-2:0]", "{2, 5}", f"[1:({self.number(scope)}) % 3]")
            body = self.block(scope | {name: "fixed"}, depth - 1, register, True, [name])
            return f"for int {name} in {values} {body}"
        if form == "while":
            self.counters += 1
            count, body = f"w{self.counters}", self.block(scope, depth - 1, register, True)
            test = f"{count} < 2" + self.pick("", f" && ({count} < 1 || m0 == 1)" * measured)
            return f"int {count} = 0;\nwhile ({test}) {{ {count} += 1; {body[1:]}"
        if form == "call" and measured:
            call = f"f(q, {self.number(scope, 1)})"
            return f"{name} = {call};" if scope.get(name) == "variable" else f"{call};"
        return self.gate(scope, register)

    def program(self):
        # In Braket a subroutine sees its caller's variables, so no name shadows this constant.
        inside = {"size": "fixed", "k": "fixed"}
        body = self.block(inside, 1, "r", declared=["k"])[:-1]
        scope, own = {"n": "fixed", "a": "variable", "b": "variable"}, set(NAMES)
        return "\n".join(
            [
                "OPENQASM 3.0;\nconst int n = 3; const int size = n + 1;",
                f"def f(qubit[4] r, int k) -> int {body}\nreturn 2;\n}}",
                "qubit[4] q; qubit[2] flags; int a = 1; int b = 4;",
                "bit m0 = measure flags[0]; bit m1 = measure flags[1];",
                *(self.statement(scope, own, 2, "q", False) for _ in range(5)),
                *(f"if (a + b > {bound}) x q[0];" for bound in (3, 5, 8)),
            ]
        )


def gates_run(circuit, record):
    """Those along the one path of the protocol's tree that has these outcomes."""
    names = circuit.qubit_names
    tree = CircuitTree(Lowering(circuit, range(len(names)), names, ATOM, Context(frozenset())))
    path = ()
    while isinstance(ending := tree(path).ending, Branch):
        path += (ending.condition.value(record),)
    gates = (each for each in operations_along(tree, path) if isinstance(each, Gate))
    return [(gate.name, *gate.atoms) for gate in gates if gate.name != "I"]


def gates_of_braket(text):
    names = {"Hadamard": "h", "PauliX": "x", "S": "s", "RotZ": "rz"}
    for gate in Interpreter().build_circuit(text).instructions:
        name = names[type(gate).__name__]
        angles = [Fraction(round(4 * gate._angle / math.pi), 4)] if name == "rz" else []
        yield from ((part, *gate.targets) for part, _ in STANDARD[name].parts(*angles))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_generated_program_applies_the_gates_that_braket_applies(seed):
    text = Writer(seed).program()
    circuit = qasm_circuit(text)
    for first, second in product((0, 1), repeat=2):
        fixed = text.replace("measure flags[0]", f"{first}").replace(
            "measure flags[1]", f"{second}"
        )
        assert gates_run(circuit, first + 2 * second) == list(gates_of_braket(fixed))


def test_damaged_text_is_parsed_only_if_the_reference_parser_takes_it():
    generator, outcomes = random.Random(1), set()
    for seed in range(10 * len(SEEDS)):
        writer = Writer(seed)
        text = writer.statement({"a": "variable", "n": "fixed"}, set(), 1, "q", False)
        tokens = re.findall(r"[\w.]+|[^\w\s]=|&&|\|\||\*\*|\S", text)
        one, other = (generator.randrange(len(tokens)) for _ in "ab")
        tokens[one] = generator.choice(["", tokens[other], f"{tokens[other]} {tokens[one]}"])
        text = "for int i in [0:1] { " + " ".join(tokens) + " }"
        ours = theirs = False
        with contextlib.suppress(SpecError):
            ours = bool(list(Parser(text, "a.qasm", Limits()).statements()))
        with (
            contextlib.suppress(openqasm3.parser.QASM3ParsingError),
            contextlib.redirect_stderr(io.StringIO()),
        ):
            theirs = bool(openqasm3.parse(text))
        assert theirs or not ours, text
        outcomes.add(ours)
    assert outcomes == {True, False}


def test_damaged_text_is_read_or_refused_and_nothing_else():
    generator = random.Random(2)
    extras = "1.5 10ns pi measure true [ ] : { } ** << ~ ! - / float angle bit[0] duration q $1 ++"
    for seed in range(20 * len(SEEDS)):
        tokens = re.findall(r"[\w.]+|[^\w\s]=|->|&&|\|\||\*\*|\S", Writer(seed).program())
        at = generator.randrange(len(tokens))
        choices = tokens + extras.split() * 9
        alike = [each for each in choices if each.isalnum() == tokens[at].isalnum()]
        tokens[at] = generator.choice(alike)
        with contextlib.suppress(SpecError):
            assert qasm_circuit(" ".join(tokens), operations=3000).file == "a.qasm"
