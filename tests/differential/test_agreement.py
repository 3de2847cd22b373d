"""The quick, seeded part of the differential tests. `make fuzz` is the long run."""

from collections import Counter
from contextlib import suppress
from functools import cache
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.differential.agreement import ENGINES, Disagreement, Skipped, agree
from tests.differential.campaign import Campaign, shrunk
from tests.differential.cases import Case, seeded
from tests.differential.families import random_draft
from tests.differential.laws import LAWS, obey
from tests.reference.operations import OPERATIONS
from tests.reference.specs import KINDS


def fail_with_small_spec(disagreement, case):
    pytest.fail(f"{disagreement}\n\n{shrunk(case, disagreement).source}", pytrace=False)


@pytest.mark.slow
def test_a_campaign_agrees_and_is_varied():
    """Evenly drawn choices, as in the long run, so that the shares mean something."""
    campaign = Campaign()
    for index in range(800):
        try:
            campaign.trial(Random(f"quick/{index}"))
        except Disagreement as disagreement:
            fail_with_small_spec(disagreement, disagreement.case)
    print(campaign.summary())
    total, verdicts = campaign.compared, campaign.verdicts
    assert total >= 700
    assert verdicts["proved"] >= total / 4
    assert verdicts["refuted at 1"] >= total / 4
    assert verdicts["refuted at 2"] >= 8
    assert set(OPERATIONS) - set(campaign.operations) <= {
        "parallel",
        "relabel",
        "herald",
        "heralded",
    }
    assert set(campaign.kinds) & set(campaign.struck) >= set(KINDS)
    # An engine that always said `unknown` would agree with anything.
    assert campaign.unknown["exhaustive"] + campaign.unknown["checker"] <= total / 50
    assert campaign.unknown["smt"] <= total * 2 / 3


@pytest.mark.parametrize("examples", [30, pytest.param(250, marks=pytest.mark.slow)])
def test_lopsided_gadgets_agree(examples):
    """Hypothesis favours extreme and repeated choices, which an even draw seldom makes."""

    @seeded(examples)
    @given(st.randoms(use_true_random=False))
    def agrees(rng):
        family, draft = random_draft(rng)
        case = Case(family, draft.source())
        try:
            with suppress(Skipped):
                agree(case)
        except Disagreement as disagreement:
            fail_with_small_spec(disagreement, case)

    agrees()


@cache
def findings_of(family, source):
    """Every law is tried on the same drafts."""
    protocol = Case(family, source).protocol()
    return {name: engine(protocol) for name, engine in ENGINES.items()}


@pytest.mark.parametrize("law", LAWS)
def test_law(law):
    seen = Counter()

    @seeded(60)
    @given(st.randoms(use_true_random=True))
    def holds(rng):
        family, draft = random_draft(rng)
        findings = findings_of(family, draft.source())
        changed = obey(law, rng, draft, findings)
        seen[findings["exhaustive"].status] += changed

    holds()
    assert seen["proved"] >= 5
