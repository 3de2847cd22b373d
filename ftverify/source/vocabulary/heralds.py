"""Each atom's herald. A run holds them as lazy values, which keeps their outcomes live."""

from typing import Any

from ftverify.model.bits import FALSE, Bit, outcome
from ftverify.source.python import lazy
from ftverify.source.python.machine import Machine
from ftverify.source.python.values import built_ins
from ftverify.source.unfold.run import Run, running
from ftverify.source.vocabulary import arguments


def take_in(run: Run) -> None:
    """The record starts with the heralds of the inputs."""
    for index, atom in enumerate(run.hardware.erasable_inputs):
        run.heralds[atom] = lazy.LazyBit(run, outcome(index))
    run.outcomes = len(run.hardware.erasable_inputs)


def handed_out(run: Run) -> tuple[tuple[int, Bit], ...]:
    atoms = run.hardware.erasable_outputs
    bits = [(atom, lazy.as_bit(run, run.heralds.get(atom, False))) for atom in atoms]
    return tuple((atom, bit) for atom, bit in bits if bit != FALSE)


def _herald(machine: Machine, /, atoms: Any, bit: Any = True) -> None:
    """Sets the herald of each atom to `bit`. It is no operation, and nothing can fail."""
    run = running(machine, "herald")
    if not lazy.is_integer(bit):
        hint = "Combine several bits with `parity`, `any` or `all`, or loop over the atoms."
        raise arguments.wrong("a herald", "a bit", bit, hint)
    targets = arguments.atom_list(run, atoms, "herald")
    run.heralds.update(dict.fromkeys(targets, lazy.as_bool(run, bit)))


def _heralded(machine: Machine, /, atom: Any) -> Any:
    """The herald of an atom."""
    # Reading has no effect, so an open guard stays open.
    run = machine if isinstance(machine, Run) else running(machine, "heralded")
    return run.heralds.get(arguments.one_atom(atom, "heralded"), False)


NAMES = built_ins(_herald, _heralded)
