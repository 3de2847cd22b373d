"""An open `with parallel():` block: what its body has named, and the gates that wait."""

from ftverify.model.operations import DeclaredGate, Gate, Operation, Pulse, RydbergGate
from ftverify.source.python.errors import Mistake


class Layer:
    def __init__(self, atom_names: tuple[str, ...]) -> None:
        self.gates: list[Operation] = []
        """The Rydberg gates, which are driven when the body ends."""
        self.named: set[int] = set()
        self.inner_faults = 0
        """How many `with faults` blocks are open inside the body."""
        self._atom_names = atom_names
        self._busy: dict[int, Operation] = {}
        """Each atom's Rydberg gate, or gate on several atoms."""

    def holds_back(self, operation: Operation) -> bool:
        """Takes note of an operation of the body. Returns whether it waits for the end."""
        driven = _is_rydberg(operation)
        wide = isinstance(operation, (Gate, DeclaredGate)) and len(operation.atoms) > 1
        if driven and self.inner_faults:
            raise Mistake(
                f"`{operation.name}` is driven with its layer, so it has no faults of its own",
                "Put the `with faults(…)` around the `with parallel()`.",
            )
        for atom in operation.atoms:
            earlier = self._busy.get(atom)
            if earlier is not None and (driven or wide or _is_rydberg(earlier)):
                raise self._conflict(atom, earlier, operation, twice=driven or wide)
            if driven or wide:
                self._busy[atom] = operation
        self.named.update(operation.atoms)
        if driven:
            self.gates.append(operation)
        return driven

    def _conflict(self, atom: int, earlier: Operation, later: Operation, twice: bool) -> Mistake:
        name, first = self._atom_names[atom], f"`{earlier.name}` on line {earlier.site.line}"
        if twice:
            message = f"{name} is in two gates of one layer: {first}, and this `{later.name}`"
            return Mistake(message, "Put the second in a `with parallel():` of its own.")
        return Mistake(
            f"`{later.name}` names {name} after {first}, which is driven at the end of the layer",
            "Move it ahead of that gate, or out of the `with parallel():` block.",
        )


def _is_rydberg(operation: Operation) -> bool:
    if isinstance(operation, DeclaredGate):
        return operation.level is not None
    return isinstance(operation, (Pulse, RydbergGate))
