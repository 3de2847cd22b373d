"""Queries: SMT-LIB text for one incremental z3, which is loaded only when a query needs it."""

import re
import signal
from collections.abc import Callable, Sequence
from typing import Any

from ftverify.engines.smt.budget import OutOfBudgetError
from ftverify.engines.smt.formula import ALL_LANES, FALSE, TRUE, BooleanCircuit, Form

Emit = Callable[[str, str], None]


def _term(literal: int) -> str:
    return f"s{literal}" if literal > 0 else f"(not s{-literal})"


class Solver:
    """Answers whether a goal can hold together with some facts.

    Queries along one path share their first facts, and z3 keeps what it learnt about those.
    """

    def __init__(self, circuit: BooleanCircuit, emit: Emit | None) -> None:
        self.circuit = circuit
        self._emit = emit
        self._emitted = 0
        self._context: Any = None
        self._scopes: list[tuple[Form, list[int]]] = []
        """Each asserted fact, with the signals that z3 forgets along with it."""
        self._loaded: set[int] = set()
        self._work = 0

    def afresh(self, circuit: BooleanCircuit) -> "Solver":
        """A solver that knows nothing yet, and goes on numbering the emitted queries."""
        solver = Solver(circuit, self._emit)
        solver._emitted = self._emitted
        return solver

    def possible(self, facts: Sequence[Form], goal: Form, name: str) -> bool:
        if goal == FALSE or FALSE in facts:
            answer = False
        else:
            answer = bool(self._lanes([*facts, goal])) or self._ask(facts, goal)
        if self._emit:
            self._emitted += 1
            self._emit(f"{self._emitted:04}-{name}", self._standalone([*facts, goal], answer))
        return answer

    def model(self, facts: Sequence[Form], goal: Form) -> list[bool]:
        """The value of every signal, for a query that is known to be possible."""
        if lanes := self._lanes([*facts, goal]):
            return self.circuit.in_lane(lanes.bit_length() - 1)
        self._ask(facts, goal)
        names = [f"s{at}" for at in sorted(self._loaded) if not self.circuit.signals[at].operator]
        reply = self._send(f"(get-value ({' '.join(names)}))")
        return self.circuit.evaluate({int(at): True for at in re.findall(r"s(\d+)\s+true", reply)})

    def _lanes(self, forms: Sequence[Form]) -> int:
        mask = ALL_LANES
        for form in forms:
            mask &= self.circuit.lanes(form)
        return mask

    def _ask(self, facts: Sequence[Form], goal: Form) -> bool:
        budget = self.circuit.budget
        wanted = [TRUE, *facts]
        kept = 0
        while kept < min(len(wanted), len(self._scopes)) and self._scopes[kept][0] == wanted[kept]:
            kept += 1
        lines = []
        while len(self._scopes) > kept:
            self._loaded.difference_update(self._scopes.pop()[1])
            lines.append("(pop 1)")
        for fact in wanted[kept:]:
            self._scopes.append((fact, []))
            lines.append("(push 1)")
            lines.append(f"(assert {self._load(fact, lines)})")
        assumption = "" if goal == TRUE else self._load(goal, lines)
        budget.spend(10)
        rlimit = (budget.steps + 1) * budget.rlimit_per_step
        lines.append(f"(set-option :reproducible-resource-limit {rlimit})")
        lines.append(f"(check-sat-assuming ({assumption}))")
        lines.append("(set-option :reproducible-resource-limit 0) (get-info :rlimit)")
        answer, *_, work = self._send("\n".join(lines)).split()
        why = self._send("(get-info :reason-unknown)") if answer == "unknown" else ""
        if "keyboard" in why:
            signal.raise_signal(signal.SIGINT)  # z3 took the Ctrl-C that was meant for us.
        if "memory" in why or "memout" in why:
            raise MemoryError
        before, self._work = self._work, int(work.rstrip(")"))
        budget.spend((self._work - before) // budget.rlimit_per_step)
        if answer == "unknown":
            raise OutOfBudgetError
        return {"sat": True, "unsat": False}[answer]

    def _load(self, form: Form, lines: list[str]) -> str:
        """Defines, in the innermost scope, what z3 does not know of the form. Returns its term."""
        term, new = self._cone(form, self._loaded)
        self._scopes[-1][1].extend(new)
        self.circuit.budget.spend(sum(1 + len(self.circuit.signals[at].inputs) for at in new) // 3)
        lines.extend(map(self._definition, new))
        return term

    def _cone(self, form: Form, known: set[int]) -> tuple[str, list[int]]:
        """The form's term, and the signals under it that have to be added to `known`."""
        if form in (TRUE, FALSE):
            return "true" if form else "false", []
        # The form's own parity is spelt out, so that writing a query adds no signal to the circuit.
        new, pending = [], [at for at in form if at]
        while pending:
            at = abs(pending.pop())
            if at not in known:
                known.add(at)
                new.append(at)
                pending.extend(self.circuit.signals[at].inputs)
        names = [f"s{at}" for at in sorted(form) if at]
        term = names[0] if len(names) == 1 else f"(xor {' '.join(names)})"
        return f"(not {term})" if 0 in form else term, sorted(new)

    def _definition(self, at: int) -> str:
        operator, inputs = self.circuit.signals[at]
        declaration = f"(declare-const s{at} Bool)"
        if not operator:
            return declaration
        return f"{declaration} (assert (= s{at} ({operator} {' '.join(map(_term, inputs))})))"

    def _standalone(self, forms: Sequence[Form], answer: bool) -> str:
        lines = [
            "(set-info :smt-lib-version 2.6)",
            "(set-logic QF_UF)",
            f"(set-info :status {'sat' if answer else 'unsat'})",
        ]
        known: set[int] = set()
        for form in forms:
            term, new = self._cone(form, known)
            lines += [*map(self._definition, new), f"(assert {term})"]
        return "\n".join([*lines, "(check-sat)", ""])

    def _send(self, commands: str) -> str:
        import z3

        if self._context is None:
            # A context of its own: z3's search depends on the terms that it has seen before.
            self._context = z3.Context()
            # z3's count of its work misses the cost of long learnt clauses, so bound those too.
            conflicts = f"(set-option :sat.max_conflicts {self.circuit.budget.conflicts})"
            commands = f"(set-logic QF_FD) {conflicts} {commands}"
        return str(z3.Z3_eval_smtlib2_string(self._context.ref(), commands))
