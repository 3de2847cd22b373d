import json
import shutil
from pathlib import Path

import pytest

UNDECODED = Path(__file__).with_name("undecoded.ft")
ALGORITHM_3 = Path(__file__).parents[2] / "specs" / "paper" / "algorithm3.ft"


def proved_beside(run, path, name):
    """Saves the printed text as a user would, and has `check` prove it."""
    printed = run("decode", path, "--gadget", name)
    assert printed.exit_code == 0, printed.output
    path.with_name("decoded.ft").write_text(printed.stdout)
    checked = run(
        "check", path.with_name("decoded.ft"), "--engine", "exhaustive", "--format", "json"
    )
    [result] = json.loads(checked.stdout)["results"]
    assert (checked.exit_code, result["verdict"]) == (0, "proved")
    return printed.stdout


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("repeated", "What the gadget returns"),
        ("five_qubit_flags", "What the gadget returns"),
        ("t_then_teleport", "What the gadget returns"),
        ("ccz_then_a_coin", "What the gadget returns"),
        ("two_faults", "What the gadget returns"),
        ("needs_nothing", "What the gadget returns"),
        ("silent", "All outcomes"),
        ("in_a_dict", "All outcomes"),
        ("returns_too_little", "All outcomes"),
        ("returns_a_result", "All outcomes"),
        ("ryd7", "All outcomes"),
        ("teleport", "PARITIES"),
    ],
)
def test_the_printed_spec_is_proved(run, tmp_path, name, key):
    assert key in proved_beside(run, Path(shutil.copy(UNDECODED, tmp_path)), name)


def test_the_table_of_the_phase_flip_code(result_of):
    table = result_of("decode", UNDECODED, "--gadget", "repeated")["table"]
    assert [(row["key"], row["correction"]) for row in table] == [
        ([False, True], "IIZ"),
        ([True, False], "ZII"),
        ([True, True], "IZI"),
    ]


def test_random_outcomes_stay_out_of_the_key(result_of):
    result = result_of("decode", UNDECODED, "--gadget", "teleport")
    assert len(result["parities"]["7"]) == 4
    assert len(result["table"]) == 8


def test_two_runs_that_one_round_cannot_tell_apart(result_of):
    result = result_of("decode", UNDECODED, "--gadget", "one_round", exit_code=1)
    first, second = result["runs"]
    assert result["obstacle"] == "conflict"
    assert first["outcomes"] == second["outcomes"]
    assert first["left_over"] != second["left_over"]
    assert first["size"] == second["size"] == 1


@pytest.mark.parametrize(
    ("name", "obstacle", "size", "words"),
    [
        ("looks_at_the_data", "destroyed", 1, "measured the logical X of q"),
        # An S would repair it, so it has destroyed nothing.
        ("t_injection", "no-pauli", 0, "no Pauli"),
        ("leaves_a_leak", "no-pauli", 1, "Rydberg population"),
    ],
)
def test_one_run_beyond_repair(run, result_of, name, obstacle, size, words):
    result = result_of("decode", UNDECODED, "--gadget", name, exit_code=1)
    assert (result["obstacle"], [each["size"] for each in result["runs"]]) == (obstacle, [size])
    assert words in run("decode", UNDECODED, "--gadget", name).stdout


def test_no_pauli_mends_the_measurement_of_algorithm_3(result_of):
    result = result_of("decode", ALGORITHM_3, "--gadget", "measuring_after_one_group", exit_code=1)
    assert (result["obstacle"], result["runs"][0]["size"]) == ("no-pauli", 0)


def test_options_in_a_dict_and_names_that_clash(run, spec):
    path = spec("""
        OPTIONS = {"faults": [PAULI], "errors": "", "expect": "refuted", "t": 0}
        TABLE = BARE

        @gadget(**OPTIONS)
        def g(repair: consumed(TABLE), record: fresh(BARE)):
            H(record)
            CX(record, repair)
            return measure(repair)
    """)
    assert "with faults([])" in proved_beside(run, path, "g")


def test_a_lost_atom_needs_no_correction(run, spec):
    path = spec("""
        from codes import STEANE

        @gadget(faults=[], errors="XYZL")
        def g(q: STEANE):
            X(q)
    """)
    assert '(None,): "XXX' in proved_beside(run, path, "g")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("my-spec.ft", "@gadget(faults=[])\ndef g(q: BARE):\n    X(q)", "cannot be imported"),
        ("spec.ft", "def f(q: BARE):\n    X(q)\ng = gadget(faults=[])(f)", "top level"),
        (
            "spec.ft",
            "read = measure\n@gadget(faults=[])\ndef g(q: consumed(BARE), o: fresh(BARE)):\n"
            "    H(o)\n    CX(o, q)\n    read(q)",
            "return its measurement results",
        ),
    ],
)
def test_a_table_that_cannot_be_printed_says_what_to_change(run, spec, name, text, message):
    result = run("decode", spec(text, name))
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_one_gadget_must_be_chosen(run):
    result = run("decode", UNDECODED)
    assert result.exit_code == 2
    assert "Choose one with --gadget: repeated, silent" in result.stderr


def test_a_table_that_no_file_could_hold_is_unknown(result_of, spec):
    path = spec("@gadget(faults=[])\ndef g(q: BARE):\n    X(q)\n")
    result = result_of("decode", path, "--limit", "file_bytes=100", exit_code=3)
    assert "a table exists" in result["why_unknown"] and "--limit" in result["why_unknown"]


READOUT = """
    from codes import STEANE

    @gadget(implements={}, faults=[MEASUREMENT_FLIP]{})
    def g({}):
        return {}
"""


def test_a_steane_readout_gets_the_hamming_table(run, result_of, spec):
    path = spec(
        READOUT.format("measure", "", "q: consumed(STEANE)", "parity([measure(a) for a in q])")
    )
    assert "FLIPS" in proved_beside(run, path, "g")
    table = result_of("decode", path)["table"]
    # Each of the seven syndromes, beside either logical value.
    assert [row["flips"] for row in table] == [[0]] * 14


def test_one_of_several_returned_bits_is_inverted_beside_a_pauli(run, result_of, spec):
    path = spec("""
        def ideal(a, b, c):
            return [measure(b), [None, measure(c)]]

        @gadget(implements=ideal, faults=[], t=0)
        def g(a: BARE, b: consumed(BARE), c: consumed(BARE), coin: ANCILLA):
            H(coin)
            toss = measure(coin)
            Z(a, when=toss)
            return [measure(b), [None, measure(c) ^ toss]]
    """)
    proved_beside(run, path, "g")
    rows = result_of("decode", path)["table"]
    assert {(row["correction"], *row["flips"]) for row in rows} == {("Z", 1)}


def test_a_bare_readout_has_two_runs_that_need_opposite_bits(result_of, spec):
    path = spec(READOUT.format("measure", ", input_errors=''", "q: consumed(BARE)", "measure(q)"))
    result = result_of("decode", path, exit_code=1)
    first, second = result["runs"]
    assert (result["obstacle"], first["outcomes"]) == ("conflict", second["outcomes"])
    assert sorted([first["size"], second["size"]]) == [0, 1]


@pytest.mark.parametrize(
    ("options", "parameters", "body"),
    [
        (
            "errors='', input_errors='E', corrects=True",
            "q: code(['XXXX', 'ZZZZ'], [('XXII', 'ZIZI'), ('XIXI', 'ZZII')])",
            "measure_pauli('XXXX', q); measure_pauli('ZZZZ', q)",
        ),
        (
            "errors='', input_errors=''",
            "q: becomes(code(['ZZ'], [('XX', 'ZI')]), BARE), r: BARE",
            "Z(r, when=measure_x(q[1])); Z(r)",
        ),
        (
            "errors='', input_errors=''",
            "q: BARE, a: ANCILLA",
            "H(a); bit = measure(a); X(q, when=bit)\n"
            "    while not measure_x(a):\n        reset(a)\n    return bit",
        ),
    ],
    ids=["erasure", "becomes", "retry"],
)
def test_tables_for_gadgets_beyond_the_core(run, spec, options, parameters, body):
    path = spec(f"@gadget(faults=[], {options})\ndef g({parameters}):\n    {body}\n")
    assert '): "' in proved_beside(run, path, "g")
