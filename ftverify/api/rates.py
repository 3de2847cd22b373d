"""`ftverify.rate`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

from ftverify.api.arguments import (
    circuit_request,
    given_module,
    path_and_text,
    probabilities_of,
    raised_limits,
    require,
    require_whole,
    workers_for,
)
from ftverify.api.codes import Code
from ftverify.api.results import BadInput, plain_json, raise_trouble
from ftverify.engines.answers import Effort
from ftverify.model.rates import MOST_ORDER, MOST_SAMPLES, FaultRates, by_fault
from ftverify.runner.inputs.discovery import discover
from ftverify.runner.inputs.loading import Supplied
from ftverify.runner.jobs import Trouble, Undecided

if TYPE_CHECKING:
    import stim

    from ftverify.analysis.rate import question
    from ftverify.analysis.rate.atoms import DrivenAtom


@dataclass(frozen=True, repr=False)
class Rate:
    """How often a gadget or a circuit fails under independent faults."""

    gadget: str
    failure: tuple[float, float]
    """The lowest and the highest probability that an accepted run fails."""
    accepted: tuple[float, float]
    """The lowest and the highest probability that a run is accepted."""
    confidence: float
    """Of the intervals. It is 1 unless they rest on samples."""
    bound: float
    """An upper bound on the failure probability that rests on no sample."""
    why_unknown: str | None
    """What has cut the work short, if the command would exit with 3."""
    _entry: dict[str, Any] = field(compare=False)
    _text: str = field(compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Its entry in the output of `ftverify rate --format json`."""
        return plain_json(self._entry)

    def __repr__(self) -> str:
        return self._text


def rate(
    path_or_source: "str | os.PathLike[str] | stim.Circuit",
    /,
    p: float | Mapping[str, float] | None = None,
    *,
    gadget: str | None = None,
    codes: Mapping[str, Code] | None = None,
    shares: Mapping[str, float] | None = None,
    atom: str | None = None,
    state: str | None = None,
    temperature: float | None = None,
    rabi: float | None = None,
    lifetimes: tuple[float, float] | None = None,
    order: int = 0,
    samples: int | None = None,
    seed: int = 0,
    timeout: float | None = None,
    jobs: int | None = None,
    limits: Mapping[str, int] | None = None,
    t: int | None = None,
    errors: str | None = None,
    faults: str | Iterable[str] | None = None,
    rydberg: Literal["each-gate", "each-round", "never"] | None = None,
    cz: str | None = None,
    postselect: bool = False,
    ideal_ends: bool = False,
    heralded_loss: bool = False,
) -> Rate:
    """Finds how often one gadget or circuit fails, as `ftverify rate` does.

    It takes a path, the source of a spec (a string with a line break), or a Stim circuit. `p` is
    one probability for all fault kinds, or one for each by name. `shares` are weights such as
    `{"PAULI:Z": 10}`. The other keywords are the command's options, and those from `t` on are for
    circuits only. When time runs out, the result has the intervals reached so far.

    Raises `ValueError` for a bad argument. For a bad spec or circuit, that is a `CheckError` too.
    """
    from ftverify.analysis.rate.question import Given, rates_of

    path, text = path_and_text(path_or_source)
    require("gadget", gadget, str, "a name")
    given = Given(_rates(p, shares), _atom(atom, state, temperature, rabi, lifetimes))
    effort = _effort(samples, seed, order)
    raised, supplied = raised_limits(limits), Supplied(text, given_module(path, codes))
    with workers_for(jobs, timeout) as workers:
        request = circuit_request(path, raised, workers, locals())
        names = [] if gadget is None else [gadget]
        found = discover([path], names, raised, workers, request, supplied)
        raise_trouble(found.results, bad_input=BadInput)
        if len(found.gadgets) != 1:
            several = ", ".join(each.name for each in found.gadgets[:20])
            raise ValueError(f"choose one with `gadget`, in one file: {several}")
        [reply] = rates_of(found.gadgets, given, effort, False, workers)
    found.results.add(reply)
    raise_trouble(found.results, bad_input=BadInput)
    return _result(reply)


def _rates(p: float | Mapping[str, float] | None, shares: Mapping[str, float] | None) -> FaultRates:
    require("shares", shares, Mapping, "a dict such as {'PAULI:Z': 10}")
    weights = by_fault(f"{fault}={weight}" for fault, weight in (shares or {}).items())
    return FaultRates({} if p is None else probabilities_of(p), weights)


def _atom(
    atom: str | None,
    state: str | None,
    temperature: float | None,
    rabi: float | None,
    lifetimes: tuple[float, float] | None,
) -> "DrivenAtom | None":
    from ftverify.analysis.rate.atoms import atom_from

    require("atom", atom, str, "a name such as '87Rb'")
    require("state", state, str, "a name such as '70S'")
    require("temperature", temperature, Real, "a number of kelvin")
    require("rabi", rabi, Real, "a number of MHz")
    require("lifetimes", lifetimes, Sequence, "a pair of numbers")
    if lifetimes is not None and [isinstance(each, Real) for each in lifetimes] != [True, True]:
        raise ValueError("`lifetimes` is a pair of numbers")
    return atom_from(atom, state, temperature, rabi, lifetimes, "`{}`".format)


def _effort(samples: int | None, seed: int, order: int) -> Effort:
    if samples is not None:
        require_whole("samples", samples, 0, MOST_SAMPLES)
    require_whole("seed", seed, 0)
    require_whole("order", order, 0, MOST_ORDER)
    return Effort(samples, seed, order)


def _result(reply: "question.Rate | Trouble") -> Rate:
    from ftverify.analysis.rate import question
    from ftverify.report.analyses.rate import rate_json, rate_text
    from ftverify.report.diagnostics import undecided_json, undecided_text

    if isinstance(reply, Undecided):
        entry, text = undecided_json(reply), undecided_text(reply)
        return Rate(reply.gadget, (0, 1), (0, 1), 1, 1, reply.why, entry, text)
    assert isinstance(reply, question.Rate)
    entry, estimate = rate_json(reply), reply.estimate
    return Rate(
        gadget=reply.claim.name,
        failure=(estimate.failure.low, estimate.failure.high),
        accepted=(estimate.accepted.low, estimate.accepted.high),
        confidence=entry["failure"]["confidence"],
        bound=entry["bound"],
        why_unknown=entry.get("why_unknown"),
        _entry=entry,
        _text=rate_text(reply),
    )
