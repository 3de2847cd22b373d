"""A generated gadget before it becomes source, so that the laws can rewrite it."""

from dataclasses import dataclass, field, replace

import stim

INVERSES = {name: f"{name}_DAG" for name in ("S", "T", "SQRT_X", "SQRT_Y")}
INVERSES |= {inverse: name for name, inverse in INVERSES.items()}


def listed(items):
    return f"[{', '.join(map(str, items))}]"


def indented(lines):
    return ["    " + line for line in lines or ["pass"]]


def word(pauli):
    return str(pauli).replace("_", "I").lstrip("+")


def tableau_of(circuit, n):
    tableau = stim.Tableau(n)
    for name, atoms in circuit:
        tableau.append(stim.Tableau.from_named_gate(name), atoms)
    return tableau


@dataclass
class Code:
    """The encoder takes bare logical atoms, followed by atoms in ZERO, to the code."""

    encoder: list
    stabilizers: list
    logicals: list
    gauges: list = field(default_factory=list)

    @classmethod
    def encoded_by(cls, encoder, n, k):
        tableau = tableau_of(encoder, n)
        logicals = [(tableau.x_output(i), tableau.z_output(i)) for i in range(k)]
        return cls(encoder, [tableau.z_output(i) for i in range(k, n)], logicals)

    def with_gauges(self, count):
        """The last stabilizers become gauge qubits."""
        kept = len(self.stabilizers) - count
        tableau = tableau_of(self.encoder, self.n)
        qubits = range(self.k + kept, self.n)
        gauges = [each(i) for i in qubits for each in (tableau.x_output, tableau.z_output)]
        return replace(self, stabilizers=self.stabilizers[:kept], gauges=gauges)

    @property
    def k(self):
        return len(self.logicals)

    @property
    def n(self):
        return len(self.stabilizers) + self.k + len(self.gauges) // 2

    def encoding(self, atoms):
        return [f"{name}({', '.join(atoms[i] for i in on)})" for name, on in self.encoder]

    def decoding(self, atoms):
        inverse = [(INVERSES.get(name, name), on) for name, on in reversed(self.encoder)]
        return Code(inverse, [], []).encoding(atoms)

    def source(self, order):
        def written(pauli):
            return word(stim.PauliString([pauli[i] for i in order]) * pauli.sign)

        logicals = [(written(x), written(z)) for x, z in self.logicals]
        gauges = f", gauges={[written(each) for each in self.gauges]}" * bool(self.gauges)
        return f"code({[written(each) for each in self.stabilizers]}, {logicals}{gauges})"


def random_code(rng, n, k):
    """Signed, with Y and non-CSS as a rule; half are a repetition code in some local basis."""
    if rng.random() < 0.5:
        encoder = [("H", [0])] if k == 0 else []
        encoder += [("X", [i]) for i in range(max(k, 1), n) if rng.random() < 0.3]
        encoder += [("CX", [i % max(k, 1), i]) for i in range(max(k, 1), n)]
        turns = rng.choice([[], [], ["H"], ["H", "S"]])
        encoder += [(name, [i]) for i in range(n) for name in turns]
        return Code.encoded_by(encoder, n, k)
    encoder = []
    for _ in range(rng.randint(0, 3 * n)):
        name = rng.choice(["H", "H", "S", "S_DAG", "X", "Y"] + ["CX", "CX", "CX", "CZ"] * (n > 1))
        encoder.append((name, rng.sample(range(n), 2 if name[0] == "C" else 1)))
    return Code.encoded_by(encoder, n, k)


@dataclass
class Parameter:
    name: str
    annotation: str
    """With `{}` for the code or the number of ancillas."""
    atoms: list
    """The names by which the body knows its atoms."""
    code: Code | None = None
    order: list | None = None
    """Which of `atoms` stands at each place of the argument."""

    @property
    def single(self):
        return "{}" not in self.annotation and "code(" not in self.annotation

    @property
    def is_ancilla(self):
        return "ancilla" in self.annotation.lower()

    @property
    def places(self):
        return self.order or range(len(self.atoms))

    def declaration(self):
        inside = self.code.source(self.places) if self.code else len(self.atoms)
        return f"{self.name}: {self.annotation.format(inside)}"

    def unpacking(self):
        names = [self.atoms[i] for i in self.places]
        return f"{names[0] if self.single else listed(names)} = {self.name}"

    def layout(self, positions):
        places = [positions[self.atoms[i]] for i in self.places]
        return places[0] if self.single else places


@dataclass
class Draft:
    prelude: list = field(default_factory=list)
    parameters: list = field(default_factory=list)
    kinds: list = field(default_factory=list)
    options: dict = field(default_factory=dict)
    positions: dict | None = None
    body: list = field(default_factory=list)
    promise: str = ""
    """What is known of its loops by construction."""

    def source(self):
        options = {"faults": listed(self.kinds), **self.options}
        if self.positions:
            options["layout"] = {each.name: each.layout(self.positions) for each in self.parameters}
        lines = [
            *self.prelude,
            f"@gadget({', '.join(f'{key}={value}' for key, value in options.items())})",
            f"def g({', '.join(each.declaration() for each in self.parameters)}):",
            *indented([each.unpacking() for each in self.parameters] + self.body),
        ]
        return "\n".join(lines) + "\n"
