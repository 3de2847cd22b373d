"""The states in which a gadget starts."""

from collections.abc import Iterator
from itertools import count, product

from ftverify.checker.physics.errors import InputError
from ftverify.checker.refusal import Meter, Refused
from ftverify.checker.states.basis import Basis
from ftverify.checker.states.cores import State
from ftverify.checker.states.instruments import Instrument
from ftverify.checker.states.register import Register, word_on
from ftverify.model.protocol import Protocol


def register_of(protocol: Protocol, meter: Meter) -> Register:
    """The references of the gauge qubits follow those of the logical qubits."""
    species = [protocol.species_of(atom) for atom in range(len(protocol.atom_names))]
    gauges = sum(len(code.gauges) for _, code in protocol.inputs)
    return Register(species, protocol.logical_inputs + gauges, meter)


def damaged(basis: Basis, state: State, error: InputError) -> list[State]:
    """The state with an error, once for each set of levels from which atoms have leaked."""
    register = basis.register
    state = basis.paulis([error.paulis])(state)[0]
    if not error.leaks:
        return [state]
    gone = sum(register.put(0, atom, level) for atom, level in error.leaks)
    bits = register.bits(atom for atom, _ in error.leaks)
    leak = Instrument(register, bits, lambda key: [(key, gone, 1, 0)])
    return list(basis.operator(leak)(state).values())


def first_record(protocol: Protocol, error: InputError) -> int:
    """The record starts with the heralds of the inputs."""
    return sum(1 << protocol.erasable_inputs.index(atom) for atom in error.heralds)


def encoded_input(protocol: Protocol, basis: Basis, seeds: dict[str, int]) -> State:
    """The input blocks without error, each logical or gauge qubit entangled with its reference.

    A block's seed is a basis state that overlaps its logical zero, with a bit to an atom.
    """
    register, blocks = basis.register, protocol.inputs
    ones = [a for b, _ in blocks for i, a in enumerate(b.atoms) if seeds[b.name] >> i & 1]
    state = basis.states.of({register.bits(ones): 1})
    logical, gauge = count(register.atoms), count(register.atoms + protocol.logical_inputs)
    for block, code in blocks:
        checks = (*code.stabilizers, *(z for _, z in code.logicals + code.gauges))
        words = [(word_on(block.atoms, check.letters), check.negative) for check in checks]
        for (x, _), reference in (*zip(code.logicals, logical), *zip(code.gauges, gauge)):
            words.append(((*word_on(block.atoms, x.letters), (reference, "X")), x.negative))
        for word, negative in words:
            if False not in (parts := basis.measure(word, negative)(state)):
                raise Refused(f"the seed of block {block.name} is not in its logical zero")
            state = parts[False]
    return state


def every_input(protocol: Protocol, basis: Basis) -> Iterator[State]:
    """A basis of all states of the input atoms. It spans any Pauli on any state of the code.

    The stabilizers are made diagonal first. That mixes only the bits of the input atoms, which then
    take every value, so no state has to be carried along.
    """
    for block, code in protocol.inputs:
        for check in code.stabilizers:
            basis.align(basis.register.pauli(word_on(block.atoms, check.letters)))
    levels = [(0, 4 << atom) for block, _ in protocol.inputs for atom in block.atoms]
    basis.register.meter.hold(3 << len(levels))
    return (basis.states.of({sum(bits): 1}) for bits in product(*levels))
