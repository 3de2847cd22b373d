"""The quick, seeded comparison on the language's optional features."""

from random import Random

import pytest

from tests.differential.agreement import Disagreement, Skipped, agree, status_of
from tests.differential.campaign import Campaign
from tests.differential.cases import Case
from tests.differential.features import PATTERNS
from tests.differential.hardware_families import RECIPES
from tests.differential.test_agreement import fail_with_small_spec
from tests.reference.tables import LOSSES
from tests.reference.test_worked_verdicts import GADGETS, WORKED

CASES = {
    "fitted_tables": 70,
    "allowed_damage": 55,
    "uneven_layer": 20,
    "fitted_layer": 12,
    "erasure_correction": 20,
    "changing_code": 16,
    "post_selection": 24,
}
"""More than six of the families that are quick, or alone in trying some feature."""


def agreed(cases_of):
    campaign = Campaign()
    for recipe in RECIPES:
        name = recipe[1].__name__
        for index in range(cases_of(name)):
            try:
                campaign.trial(Random(f"quick/{name}/{index}"), [recipe])
            except Disagreement as disagreement:
                fail_with_small_spec(disagreement, disagreement.case)
    return campaign


def test_a_few_gadgets_of_each_family_agree():
    assert agreed(lambda name: 2).compared > len(RECIPES)


@pytest.mark.slow
def test_a_campaign_agrees_and_meets_every_feature():
    campaign = agreed(lambda name: CASES.get(name, 6))
    print(campaign.summary())
    total, verdicts = campaign.compared, campaign.verdicts
    assert set(campaign.families) == {family.__name__ for _, family, *_ in RECIPES}
    assert set(campaign.proved_with) == set(campaign.refuted_with) == set(PATTERNS)
    assert set(campaign.kinds) >= set(LOSSES)
    assert min(verdicts["proved"], verdicts["refuted at 1"]) >= total / 5
    assert min(verdicts["refuted at 2"], verdicts["unknown"], verdicts["stuck"]) >= 2
    assert campaign.extras["shares of rejected faults"] >= 2
    # An engine that always said `unknown` would agree with anything.
    assert campaign.extras["unknown without a layer or loop to blame"] <= total / 100
    assert campaign.extras["verdicts without a certificate"] == 0


@pytest.mark.parametrize("name", GADGETS)
def test_worked_verdict(name):
    try:
        agreement = agree(Case("worked", WORKED, name))
    except Skipped as skipped:
        assert str(skipped) == "rightly refused"
    else:
        assert agreement.findings["exhaustive"].status == status_of(agreement.verdict)
        assert agreement.certificate or status_of(agreement.verdict) == "unknown"
