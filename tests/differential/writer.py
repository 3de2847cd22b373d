"""Random hardware, atoms, bits and statements, with no regard to what they compute."""

from itertools import count, product
from zlib import crc32

from tests.differential.drafts import INVERSES, Draft, Parameter, indented, listed, random_code
from tests.differential.expressions import condition
from tests.reference.specs import CIRCUIT, KINDS, RYDBERG

SPECIES = [  # Source, the largest m, and ground levels outside the qubit.
    *[("RB87", 2, [(2, 2), (2, -2), (1, 0)])] * 4,
    ("RB85", 3, [(3, 3), (2, 1), (3, -2)]),
    ("CS133", 4, [(4, 4), (3, -3)]),
    ("species(1.5, (1, 0), (2, 2))", 2, [(2, 1), (2, -2)]),
    ("species(0.5, (0, 0), (1, 0))", 1, [(1, 1), (1, -1)]),
    ("species(0.5, (1, 1), (1, -1))", 1, [(0, 0), (1, 0)]),
]
RADII = ["inf", "inf", "1", "1.2", "2**0.5", "1.5", "2", "2.5"]
ERRORS = ["XYZ", "XYZ", "XYZ", "Z", "Z", "X", "X+Z", "X+Z", ""]
OTHER_FORMS = {"H": ["SQRT_X", "SQRT_X_DAG", "SQRT_Y", "SQRT_Y_DAG"], "CX": ["CY", "SWAP"]}
CLIFFORD, MAGIC, R_GATES, PULSES = "clifford", "magic", "R gates", "pulses"
"""Clifford operations; those with T and CCZ; those with R and its upkeep; everything."""


class Writer:
    def __init__(self, rng, style, t):
        self.rng, self.style, self.draft = rng, style, Draft()
        self.numbers, self.atoms, self.in_block = count(), [], False
        self.draft.options["t"] = t
        self.leaky, self.magic = style in (R_GATES, PULSES), style in (MAGIC, PULSES)
        self.classical = False
        """No gate or measurement makes a superposition, so few outcomes are possible."""
        if self.leaky:
            self.choose_hardware()
        self.kinds = self.random_kinds()
        # With noise everywhere, the first fault hides what any other would do.
        self.spotlit = self.chance(0.45)
        self.draft.kinds = [] if self.spotlit else self.kinds

    @property
    def loses_atoms(self):
        """Declared kinds may too."""
        return any(kind == "LOSS" or kind not in KINDS for kind in self.kinds)

    def chance(self, probability):
        return self.rng.random() < probability

    def pick(self, *choices):
        return self.rng.choice(choices)

    def some(self, items, least, most):
        return self.rng.sample(items, self.rng.randint(least, min(most, len(items))))

    def choose_hardware(self):
        draft = self.draft
        draft.options["species"], top, self.shelves = self.pick(*SPECIES)
        for name, m in [
            ("UP", top),
            ("DOWN", -top),
            ("ODD", self.pick(-1, 0, 1, top + 1, top + 2)),
        ]:
            draft.prelude.append(f"{name} = rydberg('{name}', {m}, {self.pick(*RADII)})")
        if self.chance(0.25):
            draft.options["blockade"] = self.pick("WITHIN_GATE", "WITHIN_GATE", "ALL")
        self.free_places = list(product(*map(range, self.pick((3, 3), (3, 3), (2, 2, 3)))))
        self.rng.shuffle(self.free_places)
        if self.chance(0.45):
            draft.positions = {}

    def random_kinds(self):
        if not self.leaky:
            return self.pick(CIRCUIT, CIRCUIT, self.some(["Z_FAULT", *CIRCUIT], 1, 2))
        if self.chance(0.2) and self.draft.options["t"] < 2:
            return self.pick(RYDBERG, [*RYDBERG, "LOSS"], KINDS)
        jumps = self.some([*RYDBERG[:4], "LOSS"], 1, 2)
        return self.pick(jumps, jumps, jumps, self.some(KINDS, 1, 3))

    def choose_errors(self):
        def errors():
            lossy = self.chance(0.6 if "LOSS" in self.kinds else 0.15)
            return repr(self.pick(*ERRORS) + "L" * lossy)

        self.draft.options["errors"] = errors()
        if self.chance(0.12):
            self.draft.options["recovers"] = True
        if self.chance(0.5):
            self.draft.options["input_errors"] = self.pick(errors(), "''")

    def parameter(self, annotation, n, code=None):
        name = f"p{len(self.draft.parameters)}"
        atoms = [
            f"{'a' if 'ancilla' in annotation.lower() else 'q'}{next(self.numbers)}"
            for _ in range(n)
        ]
        self.draft.parameters.append(Parameter(name, annotation, atoms, code))
        self.atoms += atoms
        if self.draft.positions is not None:
            self.draft.positions.update({atom: self.free_places.pop() for atom in atoms})
        return atoms

    def ancillas(self, n):
        return self.parameter("ANCILLA" if n == 1 and self.chance(0.7) else "ancillas({})", n)

    def block(self, n, k, annotation="{}"):
        code = random_code(self.rng, n, k)
        if (n, k) == (1, 1) and self.chance(0.7):
            code = code.encoded_by([], 1, 1)
            return self.parameter(annotation.format("BARE"), 1), code
        return self.parameter(annotation, n, code), code

    def lit(self, lines, probability=0.4):
        """Perhaps under other fault kinds than the lines around them."""
        if not self.chance(probability if self.spotlit else 0.12):
            return lines
        kinds = self.kinds if self.spotlit else self.pick([], [], self.random_kinds())
        return [f"with faults({listed(kinds)}):", *indented(lines)]

    def ideal(self, lines):
        return ["with faults([]):", *indented(lines)] if self.draft.kinds and lines else lines

    def new_bit(self):
        return f"m{next(self.numbers)}"

    def pauli_word(self, n):
        return self.pick("", "", "-", "+") + "".join(self.pick(*"IXXYZZ") for _ in range(n))

    def level(self):
        return self.pick("UP", "UP", "DOWN", "ODD")

    def ground(self):
        return self.pick("ONE", "ONE", "ONE", "ZERO", "ZERO", self.pick(*self.shelves))

    def via(self):
        return self.pick("", f", via={self.level()}", f", via={self.level()}")

    def gate(self, atoms):
        """A line, and the line that undoes it."""
        names = ["H", "H", "H", "S", "S_DAG", "X", "Y", "Z", "I"] + ["CX", "CX", "CZ"] * 2
        if self.magic:
            names += ["T", "T_DAG", "CCX", "CCZ"] * (2 if self.style == MAGIC else 1)
        if self.classical:
            names = ["X", "X", "I", "CX", "CX", "T" if self.magic else "Y"] + ["CCX"] * self.magic
        name = self.pick(*(name for name in names if name.count("C") < len(atoms)))
        on = ", ".join(self.rng.sample(atoms, name.count("C") + 1))
        # Chosen from the atoms, so that these gates use up none of the random choices.
        if not self.classical and name in OTHER_FORMS and crc32(f"{on}{atoms}".encode()) % 5 == 0:
            name = OTHER_FORMS[name][crc32(on.encode()) % len(OTHER_FORMS[name])]
        return f"{name}({on})", f"{INVERSES.get(name, name)}({on})"

    def rydberg_gate(self, atoms):
        chosen = self.some(atoms, 1, 3)
        cut = self.pick(1, self.rng.randint(0, len(chosen)))
        cut = min(cut, 1) if self.style == R_GATES else cut
        return f"R({listed(chosen[:cut])}, {listed(chosen[cut:])}{self.via()})"

    def driving(self, atoms):
        """Lines that are sure to hold pulses, and so places for jumps."""
        if self.style == R_GATES:
            return [self.rydberg_gate(atoms)]
        control, *others = self.some(atoms, 1, 2)
        pulses = [f"pulse({atom}, {self.ground()}, {self.level()}, 2)" for atom in others]
        pulses += [self.gate(atoms)[0]] * self.chance(0.3)
        block = [f"with controls({control}{self.via()}):", *indented(pulses)]
        return self.pick([self.rydberg_gate(atoms)], block)

    def reversible(self, atoms):
        if self.style == R_GATES and self.chance(0.5):
            return (self.rydberg_gate(atoms),) * 2
        if self.style != PULSES or self.chance(0.4):
            return self.gate(atoms)
        atom, turns = self.pick(*atoms), self.pick(1, 1, 1, 1, -1, 2, 2, -2, 3, 4, 0)
        pulse = f"pulse({atom}, {self.ground()}, {self.level()}, {{}})"
        swap = f"swap_levels({atom}, {self.pick('ZERO', 'ONE')}, {self.pick(*self.shelves)})"
        gate = self.rydberg_gate(atoms)
        return self.pick(
            *[(pulse.format(turns), pulse.format(-turns))] * 2, (swap,) * 2, (gate,) * 2
        )

    def unitary(self, atoms, most, least=1):
        """Lines, and the lines that undo them."""
        pairs = [self.reversible(atoms) for _ in range(self.rng.randint(least, most))]
        return [do for do, _ in pairs], [undo for _, undo in reversed(pairs)]

    def reading(self, atoms):
        atom, several = self.pick(*atoms), self.some(atoms, 1, 3)
        choices = [f"measure({atom})", f"measure{'' if self.classical else '_x'}({atom})"]
        if self.leaky:
            probe = self.pick("rydberg_present", "rydberg_present", "atom_missing")
            choices = [*choices, f"{probe}({listed(several)})"] * 4
        product = f"measure_pauli('{self.pauli_word(len(several))}', {listed(several)})"
        return self.pick(*choices, *[product] * (not self.classical))

    def cleaning(self, atoms):
        on = listed(atoms)
        return self.pick(
            *[[f"repump({on})", f"pump({on})"]] * 6,
            [f"eject({on})", f"pump({on})"],
            [f"pump({on})", f"repump({on})"],
            [
                f"if rydberg_present({on}):",
                f"    {self.pick('reject()', f'repump({on})')}",
                f"pump({on})",
            ],
        )

    def statements(self, atoms, bits, number, depth=2):
        """Anything at all. New bits that are sure to be defined are added to `bits`."""
        return [
            line for _ in range(number) for line in self.lit(self.statement(atoms, bits, depth))
        ]

    def statement(self, atoms, bits, depth):
        def nested(on=atoms):
            return self.statements(on, list(bits), self.rng.randint(1, 2), depth - 1)

        atom, roll = self.pick(*atoms), self.rng.random()
        if roll < 0.15:
            bit = self.pick(*bits) if bits and self.chance(0.25) else self.new_bit()
            line = (
                f"{bit} {self.pick('=', '^=', '|=') if bit in bits else '='} {self.reading(atoms)}"
            )
            bits += [bit] * (bit not in bits)
            return [line]
        if roll < 0.22 and bits:
            return [f"{self.pick(*'XYZ')}({atom}, when={condition(self.rng, bits)})"]
        if roll < 0.31 and bits and depth:
            lines = [f"if {condition(self.rng, bits)}:", *indented(nested())]
            return lines + (["else:", *indented(nested())] if self.chance(0.3) else [])
        if roll < 0.35 and bits:
            several = self.some(atoms, 1, 3)
            checks = [self.pauli_word(len(several)) for _ in range(self.pick(1, 2))]
            syndrome = listed(condition(self.rng, bits, 1) for _ in checks)
            letters = self.pick("XYZ", "X", "Z", "XZ", "Y")
            return [f"correct({listed(several)}, {checks}, {syndrome}, '{letters}')"]
        if roll < 0.45:
            names = ["reset", "replace"] + ["pump", "repump", "eject"] * 2 * self.leaky
            return [f"{self.pick(*names)}({atom})"]
        if roll < 0.58 and depth:
            do, undo = self.unitary(atoms, 2)
            return do + nested() + undo
        if roll < 0.68 and depth and self.style == PULSES and not self.in_block:
            controls = self.some(atoms, 1, 2)
            others = [each for each in atoms if each not in controls]
            self.in_block = True
            body = nested(others) if others else []
            self.in_block = False
            body += [f"{self.pick(*'IXZHS')}({controls[0]})"] * self.chance(0.2)
            return [f"with controls({listed(controls)}{self.via()}):", *indented(body)]
        if 0.68 <= roll < 0.78 and self.draft.positions and self.free_places:
            return [f"move({atom}, {self.free_places.pop()})"]
        return [self.reversible(atoms)[0]]
