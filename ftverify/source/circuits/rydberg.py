"""Compiles a circuit's two-qubit gates to the Rydberg gate `R`, and clears leakage on a schedule.

On unleaked atoms `R(a, b)` is CZ with a Z on each atom. A gate stays one step with new parts, so
it is still one location for Pauli faults.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache

from ftverify.model.circuit import (
    Circuit,
    Conditional,
    Feedback,
    Loop,
    Measure,
    Noise,
    Step,
    clearing,
)
from ftverify.model.expansions import OWN_CZ, Part
from ftverify.model.source import Site, refusal
from ftverify.source.circuits.request import Request


def compiled_for(circuit: Circuit, request: Request) -> Circuit:
    if not request.rydberg:
        return circuit
    return with_rydberg_gates(circuit, request.rydberg, own=bool(request.cz))


def with_rydberg_gates(circuit: Circuit, schedule: str, own: bool = False) -> Circuit:
    """Raises `SpecError` for a step on several qubits that is not made of two-qubit gates."""
    compiler = _Compiler(schedule, own)
    tail = len(circuit.steps)
    while tail and _may_be_in_tail(circuit.steps[tail - 1]):
        tail -= 1
    steps = compiler.compiled(circuit.steps[:tail])
    steps += compiler.compiled(circuit.steps[tail:], in_tail=True)
    if steps:
        steps += compiler.end_of_round(steps[-1].site)
    return replace(circuit, steps=steps)


def _may_be_in_tail(step: Step) -> bool:
    """The tail is what follows the last step that can make an atom leak."""
    leaking = not isinstance(step, Noise) and len(step.qubits) > 1 and not step.ideal
    return not leaking and not isinstance(step, Conditional | Loop)


class _Compiler:
    def __init__(self, schedule: str, own: bool) -> None:
        self.schedule, self.own = schedule, own
        self.excited: set[int] = set()
        """The qubits that have been in an `R` since leakage was last cleared."""

    def compiled(self, steps: Iterable[Step], in_tail: bool = False) -> tuple[Step, ...]:
        result: list[Step] = []
        for step in steps:
            # An ideal readout is one of qubits, and must not spread a leak that it meets.
            reads_out = (
                step.ideal and len(step.qubits) > 1 and (in_tail or isinstance(step, Measure))
            )
            if reads_out and self.schedule != "each-gate":
                result.append(clearing(step.qubits, step.site))
            if step.is_gate:
                step = self._gate(step)
            elif isinstance(step, Measure) and len(step.qubits) > 1 and not step.ideal:
                raise _refused("a product measurement", step.site, is_product=True)
            elif isinstance(step, Measure) and step.qubits:
                result += self.end_of_round(step.site)
            elif isinstance(step, Conditional):
                step = self._conditional(step)
            elif isinstance(step, Loop):
                step = self._loop(step)
            elif isinstance(step, Feedback) and step.ideal and in_tail:
                result += self.end_of_round(step.site)
            result.append(step)
        return tuple(result)

    def end_of_round(self, site: Site) -> tuple[Step, ...]:
        qubits, self.excited = tuple(sorted(self.excited)), set()
        return (clearing(qubits, site),) if qubits and self.schedule == "each-round" else ()

    def _gate(self, gate: Step) -> Step:
        wide_product = gate.name.startswith("SPP") and len(gate.qubits) > 1 and not gate.ideal
        if wide_product or any(len(places) > 2 for _, places in gate.parts):
            raise _refused(f"`{gate.name}`", gate.site, wide_product)
        parts = _rydberg_parts(gate.parts, self.schedule == "each-gate", self.own)
        if parts == gate.parts:
            return gate
        self.excited.update(gate.qubits)
        return replace(gate, parts=parts)

    def _conditional(self, step: Conditional) -> Conditional:
        before = set(self.excited)
        then = self.compiled(step.then)
        after_then, self.excited = self.excited, before
        otherwise = self.compiled(step.otherwise)
        self.excited |= after_then
        return replace(step, then=then, otherwise=otherwise)

    def _loop(self, step: Loop) -> Loop:
        """A pass follows either what came before the loop, or another pass."""
        before = set(self.excited)
        self.compiled(step.body)
        self.excited |= before
        either = set(self.excited)
        body = self.compiled(step.body)
        self.excited |= either
        return replace(step, body=body)


@cache
def _rydberg_parts(parts: tuple[Part, ...], clears: bool, own: bool) -> tuple[Part, ...]:
    """Every part on two qubits is a CX or a CZ."""
    result: list[Part] = []
    for name, places in parts:
        if len(places) == 1:
            result.append((name, places))
            continue
        pair = tuple(sorted(places))
        turn: list[Part] = [("H", places[1:])] if name == "CX" else []
        result += turn
        result += [(OWN_CZ, pair)] if own else [("Z", pair[:1]), ("Z", pair[1:]), ("R", pair)]
        result += [(step, (place,)) for step in ("repump", "pump") if clears for place in pair]
        result += turn
    return tuple(result)


def _refused(what: str, site: Site, is_product: bool) -> Exception:
    hint = "Write it with one-qubit and two-qubit gates."
    if is_product:
        hint += " If it is meant to be ideal, add --ideal-ends or the tag `[ideal]`."
    return refusal(site, f"--rydberg cannot compile {what}", hint)
