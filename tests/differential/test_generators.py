"""The generator algorithm against the exact states and, at t = 3 and 4, against the reference."""

import os
from collections import Counter
from contextlib import suppress
from random import Random

from ftverify.model.source import SpecError
from tests.differential.agreement import Skipped, compare, reference_verdict
from tests.differential.cases import Case
from tests.differential.families import random_draft
from tests.differential.generators import agrees_with_exact_states, by_generators
from tests.differential.hardware_families import random_hardware_draft
from tests.differential.mutants import mutated
from tests.differential.syndrome_families import protocol_of, syndrome_protocol

TIMES = 15 if os.environ.get("FTVERIFY_SLOW") else 1
SMALL_SEEDS = [2, 16, 21, 25, 40, 60, 81, 87, 88]
"""Some of those whose protocols take the reference little time."""


def outcome(finding):
    return finding.counterexample.size if finding.counterexample else str(finding.status)


def outcomes(cases, read=protocol_of):
    seen = Counter()
    for case in cases:
        with suppress(SpecError):
            try:
                seen[outcome(agrees_with_exact_states(read(case)))] += 1
            except AssertionError as error:
                error.add_note(case.source)
                raise
    return seen


def test_syndrome_protocols_agree_with_the_exact_states():
    rngs = [Random(f"syndromes/{index}") for index in range(45 * TIMES)]
    seen = outcomes(
        syndrome_protocol(rng, rng.choice([1, 2, 2, 2, 3 if TIMES > 1 else 2])) for rng in rngs
    )
    assert min(seen["proved"], seen[1], seen[2]) >= 5
    assert seen["unknown"] <= seen.total() / 20


def test_their_mutants_agree():
    rngs = [Random(f"mutants/{index}") for index in range(20 * TIMES)]
    seen = outcomes((mutated(rng, syndrome_protocol(rng, 2), 2) for rng in rngs), Case.protocol)
    assert min(seen["proved"], seen[1]) >= 2


def test_the_other_families_agree():
    """Here the algorithm often steps aside, and must do so where it does not apply."""
    makers = [random_draft, random_hardware_draft] * 30 * TIMES
    drafts = (make(Random(f"families/{index}")) for index, make in enumerate(makers))
    seen = outcomes((Case(family, draft.source()) for family, draft in drafts), Case.protocol)
    assert min(seen["proved"], seen[1], seen["unknown"]) >= 5


def test_three_and_four_faults_agree_with_the_reference():
    seen = Counter()
    for seed in range(100) if TIMES > 1 else SMALL_SEEDS:
        rng = Random(f"reference/{seed}")
        case = syndrome_protocol(rng, t := 3 + seed % 2, lean=True)
        finding = by_generators(protocol_of(case))
        with suppress(Skipped):
            compare("generators", finding, reference_verdict(case, 30_000, 12), case)
            seen[t, outcome(finding)] += 1
    assert {(3, "proved"), (4, "proved"), (4, 4)} <= seen.keys()
