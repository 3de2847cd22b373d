"""Every command is right on each feature beyond the core, or says that it does not cover it."""

import json
from pathlib import Path
from xml.etree import ElementTree

import pytest
import stim

from ftverify.engines.exhaustive.decide import decide
from ftverify.explain.spread import spread
from ftverify.model.finding import Status
from ftverify.source.loader import load, load_source

SPEC = Path(__file__).with_name("hardware.ft")
LAYER, TURNS, ERRORS = "a parallel layer", "in range of each other", "error set"
LEAK, LOOP = "is not Clifford", "has no bound"

# For each gadget, the commands that give no answer and their reasons. `trace` is an export of the
# counterexample.
REFUSED = {
    "table": {},
    "bad_table": {"trace": LEAK},
    "bad_amplitude": {"trace": LEAK},
    "bad_weighted_jump": {"trace": LEAK},
    "bad_named_species": {"trace": LEAK},
    "bad_two_species": {"trace": LEAK},
    "bad_missing": {},
    "missing": {},
    "bad_free_decay": {"export": LEAK, "trace": LEAK},
    "layer": {"layout": LAYER},
    "bad_turns": {"layout": LAYER, "export": TURNS, "trace": TURNS},
    "turns": {"layout": LAYER, "export": TURNS, "mutate": TURNS},
    "bad_leaked_input": {"trace": LEAK},
    "erasure": {},
    "bad_erasure": {},
    "gauge": {},
    "switch": {},
    "relabelled": {},
    "bystander": {"export": LEAK},
    "post_selected": {},
    "retry": {"mutate": "may never leave this loop"},
}
COMMANDS = {
    **{
        name: [name, "--format", "json"]
        for name in ("faults", "rate", "decode", "mutate", "layout")
    },
    "export": ["export"],
    "trace": ["export", "--counterexample"],
    "draw": ["draw"],
}


def test_the_table_has_every_gadget():
    assert list(REFUSED) == load(SPEC).names


@pytest.mark.parametrize("name", REFUSED)
def test_each_command_answers_or_refuses(name, run, monkeypatch):
    # `rate` would spend seconds on digits that are not looked at here.
    for limit, work in [("WORK", 400_000), ("SPARE_WORK", 20_000), ("SAMPLE_WORK", 20_000)]:
        monkeypatch.setattr(f"ftverify.engines.exhaustive.probability.estimate.{limit}", work)
    protocol = load(SPEC).protocol(name)
    finding = decide(protocol)
    example = finding.counterexample
    assert finding.status is (Status.REFUTED if name.startswith("bad_") else Status.PROVED)
    if example:
        assert spread(protocol, example).moments
    for command, arguments in COMMANDS.items():
        if command == "trace" and not example:
            continue
        done = run(*arguments, SPEC, "--gadget", name)
        if why := REFUSED[name].get(command):
            assert done.exit_code in (2, 3) and why in done.output, command
            continue
        assert done.exit_code in (0, 1), command
        if command == "draw":
            assert ElementTree.fromstring(done.stdout).tag.endswith("svg")
        elif command in ("export", "trace"):
            assert len(stim.Circuit(done.stdout))
        else:
            [result] = json.loads(done.stdout)["results"]
            assert agrees(command, result, protocol, finding), command


def agrees(command, result, protocol, finding):
    example = finding.counterexample
    if command == "faults":
        struck = {(fault.step, fault.kind) for fault in example.faults} if example else set()
        listed = {(each["step"], each["kind"]) for each in result["locations"]}
        return struck <= listed if example else result["counts"] == finding.coverage.locations
    if command == "rate":
        if example and example.input_errors:
            return result["failure"]["high"] < 1e-9
        order = result.get("order", (result["failure"]["leading"] or {"order": 9})["order"])
        assert result["failure"]["low"] <= result["bound"]
        return order == len(example.faults) if example else order > 0
    if command == "decode":
        # All that `bad_erasure` lacks is a correction that reads the herald.
        curable = not example or protocol.name == "bad_erasure"
        return result["status"] == ("decoded" if curable else "no-table")
    if command == "mutate":
        return result["status"] == finding.status
    return all(
        span["verdict"] == finding.status
        for radius in result["radii"]
        for span in radius["spans"]
        if holds(span, radius["declared"])
    )


def holds(span, radius):
    above, up_to = span["above"], span["up_to"]
    return (not above or above["distance"] < radius) and (not up_to or radius <= up_to["distance"])


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("bad_table", "EXCITE           after it:  |r⟩⟨1|_j"),
        ("bad_two_species", "EXCITE           after it:  |r⟩⟨1|_j"),
        ("bad_amplitude", "TILT             before it:  (|0⟩⟨0| + (i)|1⟩⟨1|)_j"),
        ("bad_weighted_jump", "ESCAPE           j lost from r:  |lost⟩⟨1|_j"),
        ("bad_weighted_jump", "One ESCAPE weighs 2."),
        ("bad_missing", "either bit wrong, or both"),
    ],
)
def test_declared_faults_are_listed_with_their_operators(name, line, run):
    assert line in run("faults", SPEC, "--gadget", name).stdout


@pytest.mark.parametrize(
    ("name", "unneeded"),
    [
        ("table", {"repump b", "pump b"}),
        ("layer", {"repump q[1]", "pump q[1]", "repump q[3]", "pump q[3]"}),
        ("missing", {"measure a"}),
        ("post_selected", {"measure a"}),
        ("relabelled", set()),
    ],
)
def test_what_mutate_finds_unneeded(name, unneeded, result_of):
    found = result_of("mutate", SPEC, "--gadget", name)["operations"]
    spare = [each for each in found if each["status"] == "unneeded"]
    assert {f"{each['operation']} {each['atoms'][0]}" for each in spare} == unneeded


def test_a_wait_is_no_operation_to_remove(spec, result_of):
    path = spec("""
        r = rydberg("r", m=2)
        @gadget(faults=[], free_decay=[I])
        def g(a: ANCILLA, b: ANCILLA):
            X(a)
            pulse(a, ONE, r, 1)
            I(b)
            repump(a)
    """)
    found = result_of("mutate", path)["operations"]
    assert [each["operation"] for each in found] == ["X", "pulse", "I", "repump"]
    assert [each["status"] for each in found] == ["unneeded"] * 3 + ["needed"]


@pytest.mark.parametrize("name", ["bystander", "bad_table", "bad_weighted_jump"])
def test_radii_agree_with_the_spec_written_at_each(name, result_of):
    [sweep] = result_of("layout", SPEC, "--gadget", name)["radii"]
    for radius in (0.5, 1.5, 2.5, 3.5):
        text = SPEC.read_text("utf-8").replace("radius=1.5", f"radius={radius}")
        [span] = [span for span in sweep["spans"] if holds(span, radius)]
        assert span["verdict"] == decide(load_source(text).protocol(name)).status


def test_the_default_level_has_its_radius_varied(spec, result_of):
    path = spec("""
        @gadget(implements=CZ, faults=[], layout={"a": (0, 0), "b": (1, 0)})
        def g(a: BARE, b: BARE):
            R(a, b)
            Z([a, b])
    """)
    [sweep] = result_of("layout", path)["radii"]
    assert [span["verdict"] for span in sweep["spans"]] == ["refuted", "proved"]


def test_a_declared_z_has_the_rate_of_the_built_in_one(spec, result_of, run):
    path = spec("""
        from codes import PHASE_FLIP
        OWN = fault_kind("Own", operators=[[(ZERO, ZERO), (ONE, ONE, -1)]], after=[I])
        @gadget(faults=[OWN], errors="Z")
        def own(q: PHASE_FLIP):
            I(q)
        @gadget(faults=[Z_FAULT], errors="Z")
        def built_in(q: PHASE_FLIP):
            I(q)
    """)
    own = result_of("rate", path, "--gadget", "own", "--p", "Own=0.01")
    built_in = result_of("rate", path, "--gadget", "built_in", "--p", "0.01")
    assert own["sets"] == 3 and own["bound"] == built_in["bound"]
    assert run("rate", path, "--gadget", "own", "--p", "0.1", "--p", "Onw=0").exit_code == 2


def test_a_loop_that_ends_keeps_its_rate(spec, result_of):
    """Its branches meet at a head, where `check` drops one of them."""
    body = """
        @gadget(faults=[Z_FAULT], errors="Z")
        def g(q: BARE, a: ANCILLA):
            n = 0
            {}:
                reset(a)
                H(a)
                if measure(a):
                    I(q)
                n += 1
    """
    looped, listed = (
        result_of("rate", spec(body.format(head)), exit_code=1)["tail"]
        for head in ("while n < 3", "for _ in range(3)")
    )
    assert looped == listed > 0


def test_decode_reads_the_missing_bit(spec, result_of):
    path = spec("""
        KICK = fault_kind("KICK", operators=[(ZERO, LOST)], before=[measure])
        @gadget(faults=[KICK], errors="")
        def g(q: BARE, a: ANCILLA):
            bit, lost = measure(a, missing=True)
            Z(q, when=lost)
    """)
    [row] = result_of("decode", path)["table"]
    assert (row["length"], row["correction"]) == (2, "Z")


@pytest.mark.parametrize(
    ("name", "circuit"), [("table", "CZ 0 1"), ("relabelled", "SWAP 0 1"), ("layer", "CZ 0 1 2 3")]
)
def test_exported_gates(name, circuit, run):
    written = stim.Circuit(run("export", SPEC, "--gadget", name).stdout)
    assert written.to_tableau() == stim.Circuit(circuit).to_tableau()


@pytest.mark.parametrize(
    ("name", "options", "record"),
    [
        ("missing", [], [True, False]),
        ("bad_missing", ["--counterexample"], [True, True]),
        ("bad_erasure", ["--counterexample"], [True, False, False]),
    ],
)
def test_exported_records(name, options, record, run):
    written = stim.Circuit(run("export", SPEC, "--gadget", name, *options).stdout)
    assert written.compile_sampler(seed=0).sample(1).tolist() == [record]
