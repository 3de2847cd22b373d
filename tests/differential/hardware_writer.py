"""A writer that also uses some of the language's optional features, in whatever it writes."""

from tests.differential.drafts import listed, random_code
from tests.differential.expressions import condition
from tests.differential.tables import QUBIT, fault_operator, inverse, table, unitary_rows
from tests.differential.writer import PULSES, Writer
from tests.reference.tables import LOSSES, READOUTS

NEED_LEAKS = ["species", "readout", "losses", "free_decay", "parallel"]
FEATURES = [*NEED_LEAKS, "gates", "kinds", "error_sets", "weights", "heralds", "gauges", "relabel"]
NAMED = [  # All have the levels g, h and k outside the qubit.
    "species(levels={'d': -0.5, 'u': 0.5, 'g': 0.5, 'h': -0.5, 'k': 0}, zero='d', one='u')",
    "species(levels={'g': 2, 'h': -2, 'k': 2, 'd': 0, 'u': -1}, zero='d', one='u')",
    "species(levels={'k': -1, 'u': -1, 'd': 1, 'h': 0, 'g': -3, 'x': 1}, zero='d', one='u')",
]
ALKALI = ["RB87", "RB85", "species(1.5, (1, 0), (2, 1))"]
TIMED = [*"IXYZHS", "T", "CX", "CZ", "CCZ", *READOUTS, "reset", "replace", "pump", "repump"]
TIMED += ["eject", "move", "swap_levels"]


class HardwareWriter(Writer):
    def __init__(self, rng, style, t, features):
        self.features, self.gates = set(features), []
        self.shelves, self.all_species, self.species_of = [(2, 2), (2, -2), (1, 0)], None, {}
        self.sets, self.shared_shelves = {}, True
        self.favoured = [rng.choice(TIMED), rng.choice(TIMED), rng.choice(READOUTS)]
        """Operations that each declared kind and `free_decay` list."""
        self.favoured += ["measure"] * 2 * ("readout" in self.features)
        self.favoured += ["I", "move", "move"] * ("losses" in self.features)
        super().__init__(rng, style, t)
        options = self.draft.options
        if "weights" in self.features:
            heavy = self.some(list(self.kinds), 1, 2)
            options["weights"] = f"{{{', '.join(f'{kind}: 2' for kind in heavy)}}}"
        if "free_decay" in self.features:
            slow = self.some([*TIMED, *(name for name, *_ in self.gates)], 4, 12)
            options["free_decay"] = self.pick(True, listed(dict.fromkeys(slow + self.favoured)))

    def uses(self, feature, probability=1):
        return feature in self.features and self.chance(probability)

    def choose_hardware(self):
        super().choose_hardware()
        if self.uses("parallel", 0.8):
            self.draft.positions = {}
        if self.uses("species"):
            named, alkali = ["'g'", "'h'", "'k'"], [(2, 2), (2, -2), (2, 0)]
            family, self.shelves = self.pick((NAMED, named), (NAMED, named), (ALKALI, alkali))
            self.all_species = self.some(family, 1 + (family is ALKALI), 2)
            if self.style != PULSES and self.chance(0.5):
                self.all_species, self.shared_shelves = [self.pick(*NAMED), "RB87"], False
            self.draft.options["species"] = self.all_species[0]

    def parameter(self, annotation, n, code=None):
        atoms = super().parameter(annotation, n, code)
        if self.all_species and len(self.all_species) > 1:
            alike = self.pick(*self.all_species) if self.chance(0.5) else None
            self.species_of |= {atom: alike or self.pick(*self.all_species) for atom in atoms}
            self.species_of[self.atoms[0]] = self.all_species[0]  # Some atom has its levels.
            shares = {}
            for each in self.draft.parameters:
                species = [self.species_of[atom] for atom in each.atoms]
                if set(species) != {"RB87"}:
                    shares[each.name] = listed(species) if len(set(species)) > 1 else species[0]
            self.draft.options["species"] = by_parameter(shares)
        return atoms

    def levels(self, everywhere=True):
        """Those that a table may name. With `everywhere`, every atom has them."""
        if not self.leaky:
            return QUBIT
        shelves = (
            [str(self.pick(*self.shelves))] if self.shared_shelves else ["'g'"] * (not everywhere)
        )
        return [*QUBIT, self.pick("UP", "UP", "DOWN", "UP.partner"), *shelves]

    def declare_gate(self, via=None):
        levels = self.levels() if self.chance(0.7) else QUBIT
        rows, name = unitary_rows(self.rng, levels, self.magic), f"G{next(self.numbers)}"
        via = via or (self.level() if self.leaky and self.chance(0.5) else None)
        for each, its in [(name, rows), (f"{name}_DAG", inverse(rows))]:
            self.draft.prelude.append(
                f"{each} = gate('{each}', {table(its)}{f', via={via}' * bool(via)})"
            )
        on_qubits = all(level in QUBIT for row in rows for level in [*row[0], *row[1]])
        self.gates.append((name, len(rows[0][0]), via, on_qubits))

    def declare_kind(self):
        name, parts = f"K{next(self.numbers)}", []
        if not self.leaky or self.chance(0.8):
            levels = self.levels(everywhere=False) + ["LOST"] * self.leaky
            operators = [fault_operator(self.rng, levels) for _ in range(self.pick(1, 1, 2, 3))]
            parts.append(f"operators={listed(operators)}")
            for side in self.pick(["before"], ["after"], ["after"], ["before", "after"]):
                likely = [name for name, *_ in self.gates] + ["R"] * (side == "after")
                where = self.some(TIMED, 3, 12) + [each for each in likely if self.chance(0.7)]
                parts.append(f"{side}={listed(dict.fromkeys(where + self.favoured))}")
        if self.leaky and (not parts or self.chance(0.3)):
            starts = self.some(["UP", "DOWN", "ODD", "UP.partner"], 2, 4)
            ends = [*self.levels(everywhere=False), "LOST", "ODD"]
            parts.append(f"jumps={listed(f'({each}, {self.pick(*ends)})' for each in starts)}")
        self.draft.prelude.append(f"{name} = fault_kind('{name}', {', '.join(parts)})")
        return name

    def random_kinds(self):
        while self.uses("gates") and len(self.gates) < 2:
            self.declare_gate()
        new = [self.declare_kind()] if self.uses("kinds") else []
        new += self.some([*LOSSES, "MOVE_LOSS"], 1, 2) if self.uses("losses") else []
        new += ["MEASUREMENT_FLIP"] if self.uses("readout", 0.4) else []
        old = super().random_kinds() if not new or self.chance(0.35) else []
        return list(dict.fromkeys(new + old))

    def error_set(self, n):
        """Its source, the errors that it lists, and the levels that it allows."""
        letters = self.pick("XYZ", "XYZ", "X", "Z", "X+Z", "X+Z", "")
        letters += "L" * self.chance(0.5 if self.uses("losses") else 0.15)
        letters += "E" * self.uses("heralds", 0.8)
        also, leaked, parts = [], [], [repr(letters)]
        if self.uses("error_sets", 0.5) and self.shared_shelves:
            leaked = self.some([*map(str, self.shelves), "LOST", *["UP"] * self.leaky], 1, 2)
            parts.append(f"leaked={listed(leaked)}")
        if self.uses("error_sets", 0.7) and n > 1:
            for _ in range(self.pick(1, 1, 2)):
                pool = self.pick("X", "Z", "XYZ", *["XZLL"] * 3 * bool(leaked or "L" in letters))
                places = self.some(range(n), 2, 3)
                also.append("".join(self.pick(*pool) if i in places else "I" for i in range(n)))
            parts.append(f"also={also}")
        if self.uses("weights", 0.6):
            parts.append("weight=2")
        plain = len(parts) == 1 and self.chance(0.7)
        return parts[0] if plain else f"error_set({', '.join(parts)})", also, leaked

    def block(self, n, k, annotation="{}"):
        if n > k and self.uses("gauges", 0.8):
            code = random_code(self.rng, n, k).with_gauges(self.pick(1, 1, n - k))
            atoms = self.parameter(annotation, n, code)
        else:
            atoms, code = super().block(n, k, annotation)
        if self.features & {"error_sets", "heralds", "weights"} and self.chance(0.9):
            self.allow(
                self.error_set(n)[0], self.pick(None, None, None, "''", self.error_set(n)[0])
            )
        return atoms, code

    def allow(self, errors, input_errors=None):
        """On the last parameter."""
        last, options = self.draft.parameters[-1], self.draft.options
        self.sets[last.name] = {"errors": errors, "input_errors": input_errors or errors}
        for option, left_out in [("errors", "consumed"), ("input_errors", "fresh")]:
            names = [each.name for each in self.draft.parameters if left_out not in each.annotation]
            shares = {name: self.sets[name][option] for name in names if name in self.sets}
            options[option] = by_parameter(shares)

    def gate(self, atoms):
        # `implements` is written with `leaky` off, and must keep to the qubit.
        fit = [g for g in self.gates if g[1] <= len(atoms) and (self.leaky or g[3])]
        if not fit or self.chance(0.45):
            return super().gate(atoms)
        name, width, *_ = self.pick(*fit)
        on = ", ".join(self.rng.sample(atoms, width))
        return f"{name}({on})", f"{name}_DAG({on})"

    def rydberg_gate(self, atoms):
        if self.in_block or not self.uses("parallel", 0.7):
            return super().rydberg_gate(atoms)
        chosen = self.some(atoms, min(2, len(atoms)), 4)
        cut = self.rng.randint(1, len(chosen))
        gates = [Writer.rydberg_gate(self, part) for part in (chosen[:cut], chosen[cut:]) if part]
        return f"with parallel(): {'; '.join(gates)}"

    def renaming(self, atoms):
        """A line, and the line that undoes it."""
        first = self.pick(*atoms)
        alike = [each for each in atoms if self.species_of.get(each) == self.species_of.get(first)]
        old = self.some(alike, min(2, len(alike)), 3)
        old, new = listed(old), listed(old[1:] + old[:1])
        return f"relabel({old}, {new})", f"relabel({new}, {old})"

    def reversible(self, atoms):
        if not self.in_block and self.uses("relabel", 0.4):
            return self.renaming(atoms)
        return super().reversible(atoms)

    def reading(self, atoms):
        if not self.leaky or not self.uses("readout", 0.75):
            return super().reading(atoms)
        levels = self.some(self.levels(), 1, 3)
        call = f"measure({self.pick(*atoms)}{f', bright={listed(levels)}' * self.chance(0.75)}"
        pair = f"{call}, missing=True)"
        return self.pick(
            f"{call})", f"{call})", f"{pair}[0]", f"{pair}[1]", f"all({pair})", f"any({pair})"
        )

    def statement(self, atoms, bits, depth):
        atom = self.pick(*atoms)
        if self.uses("heralds", 0.35):
            bit = condition(self.rng, bits, 1) if bits else self.pick(True, False)
            several = self.some(atoms, 1, 3)
            checks = [self.pauli_word(len(several)) for _ in range(self.pick(1, 2))]
            syndrome = listed(self.pick(bit, True, f"heralded({atom})") for _ in checks)
            erased = listed(self.pick(bit, False, f"heralded({each})") for each in several)
            also = [self.pauli_word(len(several)).lstrip("+-") for _ in range(self.pick(0, 1, 2))]
            also = [word for word in also if set(word) != {"I"}]
            letters = self.pick("XYZ", "X", "Z", "XZ")
            options = f"'{letters}', erased={erased}, also={also}"
            mend = f"correct({listed(several)}, {checks}, {syndrome}, {options})"
            read = f"{self.pick(*'XZ')}({self.pick(*atoms)}, when=heralded({atom}))"
            return self.pick([f"herald({listed(several)}, {bit})", read], [read], [mend], [mend])
        if self.uses("losses", 0.2) and self.draft.positions and self.free_places:
            return [f"move({atom}, {self.free_places.pop()})"]
        return super().statement(atoms, bits, depth)


def by_parameter(shares):
    return f"{{{', '.join(f'{name!r}: {share}' for name, share in shares.items())}}}"
