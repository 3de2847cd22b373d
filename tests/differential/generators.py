"""Holds the generator algorithm, at any `t`, to what the exact states say of one protocol."""

from ftverify.algebra.decoding import TooLarge
from ftverify.engines.exhaustive.decide import by_exact_states, count_rejected
from ftverify.engines.exhaustive.linear.decide import ByGenerators
from ftverify.engines.exhaustive.linear.generators import NotLinear
from ftverify.engines.exhaustive.search.search import Search
from ftverify.model.finding import Finding, Status


def by_generators(protocol):
    """With no help from the exact states but the replay. `unknown` where it steps aside."""
    try:
        algorithm = ByGenerators(Search(protocol))
        if refuted := algorithm.refutation():
            return Finding(Status.REFUTED, refuted[1])
        return Finding(Status.PROVED, coverage=algorithm.coverage())
    except (NotLinear, TooLarge) as why:
        return Finding(Status.UNKNOWN, why_unknown=str(why))


def faults_spent(example):
    """Under `recovers` only the faults are fewest, and not the input errors."""
    return example.size - len(example.input_errors) * (example.reason == "unrecovered")


def agrees_with_exact_states(protocol):
    """Returns the finding of the generators."""
    found = by_generators(protocol)
    if found.status is Status.UNKNOWN:
        return found
    search = Search(protocol)
    exact = by_exact_states(search, list_culprits=False)
    assert found.status is exact.status, exact
    if example := found.counterexample:
        assert faults_spent(example) == faults_spent(exact.counterexample)
        assert (example.reason == "unrecovered") == (exact.counterexample.reason == "unrecovered")
        return found
    ours, theirs = found.coverage, exact.coverage
    if ours.rejections and protocol.t:
        assert ours.rejections == count_rejected(search, at_any_cost=True)
    if ours.exact:
        assert vars(ours) | {"rejections": None} == vars(theirs)
    else:
        assert all(ours.locations[kind] >= count for kind, count in theirs.locations.items())
        assert ours.cost.two_atom.worst >= theirs.cost.two_atom.worst
    return found
