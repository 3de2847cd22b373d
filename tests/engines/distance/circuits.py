"""Seeded Stim circuits whose detectors and observables are fixed without faults."""

import stim

from ftverify.model.limits import Limits
from ftverify.source.circuits.protocols import protocol_of
from ftverify.source.circuits.request import Request
from ftverify.source.stim.reader import read_stim

NOISE = {
    "after_clifford_depolarization": 0.001,
    "before_round_data_depolarization": 0.001,
    "before_measure_flip_probability": 0.001,
    "after_reset_flip_probability": 0.001,
}
SINGLES = ["H", "S", "S_DAG", "X", "Y", "Z", "SQRT_X", "C_XYZ", "H_YZ"]
PAIRS = ["CX", "CZ", "CY", "XCZ", "XCX", "YCZ", "CZ", "CX", "ISWAP"]
# Z checks, X checks, and a logical Z.
CODES = [
    ([[0, 1], [1, 2]], [], [0]),
    ([[0, 1], [1, 2], [2, 3]], [], [0]),
    ([[0, 1, 2, 3]], [[0, 1, 2, 3]], [0, 1]),
    ([[0, 1], [1, 2], [3, 4], [4, 5]], [[0, 1, 2, 3, 4, 5]], [0, 3]),
]


def read(text):
    return read_stim(str(text), "test.stim", Limits())


def experiment(text, kinds=None, rydberg=None, cz=None, t=1, **options):
    request = Request(t, None, kinds, rydberg, cz, **options)
    return protocol_of(read(text), request, Limits())


def generated(task, distance, rounds=None, noisy=True):
    noise = NOISE if noisy else {}
    return stim.Circuit.generated(task, distance=distance, rounds=rounds or distance, **noise)


def parity(name, records, count):
    return " ".join([name, *(f"rec[{record - count}]" for record in records)])


def echo(random, qubits, gates, channel=lambda: ""):
    """Random gates and their inverse, twice, with random sums of the results as detectors."""
    lines, count = [], 0
    for _ in range(2):
        bases = [random.choice("XYZ") for _ in range(qubits)]
        forth = stim.Circuit()
        for _ in range(gates):
            forth.append(random.choice(PAIRS), random.sample(range(qubits), 2))
            if random.random() < 0.6:
                forth.append(random.choice(SINGLES), [random.randrange(qubits)])
        lines += [f"R{basis} {qubit}" for qubit, basis in enumerate(bases)]
        for line in str(forth + forth.inverse()).splitlines():
            lines += [line, channel()]
            count += line.startswith("HERALDED") + lines[-1].startswith("HERALDED")
        for qubit, basis in enumerate(bases):
            flip = random.choice(["", "", "(0.1)"]) if channel() else ""
            lines.append(
                f"M{random.choice(['', 'R'])}{basis}{flip} {random.choice(['', '!'])}{qubit}"
            )
            count += 1
            if random.random() < 0.2:
                lines.append(f"C{random.choice('XYZ')} rec[-1] {qubit}")
    sums = [{record} for record in range(count)]
    for _ in range(random.choice([1, 3]) * count):
        a, b = random.sample(range(count), 2)
        sums[a] = sums[a] ^ sums[b]
    random.shuffle(sums)
    observables = random.choice([1, 1, 2])
    lines += [parity(f"OBSERVABLE_INCLUDE({k})", sums[k], count) for k in range(observables)]
    lines += [parity("DETECTOR", records, count) for records in sums[observables:]]
    return "\n".join(filter(None, lines))


def random_channel(random, qubits):
    def some(count):
        return ", ".join(random.choice(["0", "0.01"]) for _ in range(count))

    def pauli():
        return " ".join(f"{random.choice('XYZ')}{q}" for q in random.sample(range(qubits), 2))

    a, b = random.sample(range(qubits), 2)
    return random.choice(
        [
            f"{random.choice('XYZ')}_ERROR(0.1) {a}",
            f"DEPOLARIZE1(0.1) {a}",
            f"PAULI_CHANNEL_1({some(3)}) {a}",
            f"PAULI_CHANNEL_2({some(15)}) {a} {b}",
            f"E(0.1) {pauli()}\nELSE_CORRELATED_ERROR(0.1) {pauli()}",
            f"HERALDED_ERASE(0.1) {a}",
            f"HERALDED_PAULI_CHANNEL_1({some(4)}) {a}",
            *[""] * 5,
        ]
    )


def memory(random, rounds):
    """A small code whose checks share one ancilla, with gates in random order and direction."""
    z_checks, x_checks, logical = random.choice(CODES)
    data = 1 + max(map(max, z_checks))
    checks = [("Z", each) for each in z_checks] + [("X", each) for each in x_checks]
    lines = [f"R {' '.join(map(str, range(data)))}"]
    for turn in range(rounds):
        for letter, support in checks:
            lines.append(f"RX {data}")
            for qubit in random.sample(support, len(support)):
                lines.append(
                    random.choice([f"C{letter} {data} {qubit}", f"{letter}CZ {qubit} {data}"])
                )
                if random.random() < 0.15:
                    lines.append(f"X {data}")
            lines.append(f"MX {data}")
            if turn or letter == "Z":
                lines.append("DETECTOR rec[-1]" + f" rec[{-1 - len(checks)}]" * bool(turn))
    lines.append(f"M {' '.join(map(str, range(data)))}")
    for index, support in enumerate(z_checks):
        lines.append(parity("DETECTOR", [*support, index - len(checks)], data))
    lines.append(parity("OBSERVABLE_INCLUDE(0)", logical, data))
    return "\n".join(lines)


def alternating(circuit):
    """The same gates, with the two atoms named the other way round in every second layer."""
    lines, layer = [], 0
    for line in str(circuit).splitlines():
        name, *qubits = line.split()
        if name == "CX" and (layer := layer + 1) % 2 == 0:
            line = "XCZ " + " ".join(f"{b} {a}" for a, b in zip(qubits[::2], qubits[1::2]))
        lines.append(line)
    return "\n".join(lines)


def refocused(circuit):
    """With an X on both qubits after each two-qubit gate, as in a spin echo."""
    lines = []
    for line in str(circuit).splitlines():
        name, *qubits = line.split()
        lines += [line, f"X {' '.join(qubits)}"] if name == "CX" else [line]
    return "\n".join(lines)


def with_leakage(random, text, dialect, chance=0.1):
    """A few of a vendor's instructions and Pauli errors, at random places."""
    # With fewer detectors, so few faults fail more often.
    lines = [line for line in text.splitlines() if line[0] != "D" or random.random() < 0.6]
    qubits = range(stim.Circuit(text).num_qubits)
    results = [n for n, line in enumerate(lines) if line.startswith("M")]
    for turn in range(7):
        a, b = random.sample(qubits, 2)
        choices = [f"I_ERROR[loss]({chance}) {a}", f"I_ERROR[correlated_loss]({chance}) {a} {b}"]
        if dialect == "deltakit":
            spread = ", ".join(random.choice(["0", "0", str(chance)]) for _ in range(4))
            choices = [f"LEAKAGE({chance}) {a}"] * 3 + [f"RELAX({chance}) {a}", f"RL {a}"]
            choices.append(f"CZ({spread}) {a} {b}\nCZ {a} {b}")
        line = choices[0] if turn == 0 else random.choice([*choices, f"E({chance}) X{a} Y{b}"])
        place = random.randint(0, results[-1])
        lines[place] = f"{line}\n{lines[place]}"
    for qubit in random.sample(qubits, 2) if dialect == "deltakit" else ():
        # They come after the last use of `rec`, whose offsets they would change.
        lines += [f"HERALD_LEAKAGE_EVENT({random.choice([0, chance])}) {qubit}", "DETECTOR rec[-1]"]
    return "\n".join(lines)
