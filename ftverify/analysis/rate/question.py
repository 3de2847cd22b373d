"""Puts both questions of `rate` to worker processes: the real probability, and the bound."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from ftverify.analysis.rate.atoms import DrivenAtom, with_atom
from ftverify.analysis.rate.bound import Bound, bound, why_no_bound
from ftverify.engines import api
from ftverify.engines.answers import Effort, Estimate, Interval
from ftverify.model.circuit import Measure, Noise, every_step
from ftverify.model.faults import FaultKind, Kind, declared, in_order
from ftverify.model.features import Consumer, required
from ftverify.model.protocol import Branch, Claim, Path, Protocol
from ftverify.model.rates import DEFAULT_PROBABILITY, FREE_DECAY, FaultRates
from ftverify.model.source import Diagnostic, Site, SpecError
from ftverify.runner.inputs.discovery import GadgetRef
from ftverify.runner.jobs import Trouble, Undecided, outcomes
from ftverify.runner.workers.pool import Outcome, Workers

CURVE_SCALES = (0.1, 0.3, 3, 10)
"""The factors on all probabilities at which a plot gets further points, with less work each."""
CURVE_WORK = 0.4
NODES_TO_FIND_A_KIND = 2000


class Given(NamedTuple):
    rates: FaultRates
    atom: DrivenAtom | None = None


class _Setting(NamedTuple):
    """What a worker finds out before its first estimate."""

    claim: Claim
    rates: FaultRates
    why_no_bound: str


@dataclass(frozen=True)
class Rate:
    claim: Claim
    rates: FaultRates
    effort: Effort
    estimate: Estimate
    bound: Bound | None
    why_no_bound: str
    stopped: str
    """Why the estimate is not the last one, if time or a limit ended it."""
    unknown: bool
    """Whether time or a limit has cost the bound or, if there is none, has ended the estimate."""
    curve: tuple[tuple[float, Interval], ...] = ()
    """The failure probability at other values of `p`."""

    @property
    def probabilities(self) -> dict[Kind, float]:
        """The probability of each kind that the gadget has."""
        kinds = self.estimate.kinds
        return self.bound.probabilities if self.bound else {k: kinds[k] for k in in_order(kinds)}

    @property
    def p(self) -> float:
        """The largest probability of one location."""
        return max([*self.probabilities.values(), *map(sum, self.rates.own.values())], default=0)

    @property
    def caveat(self) -> str:
        """Why the figures leave out the noise that was asked for, if they do."""
        if self.estimate.summed is None:
            return ""
        if self.rates.per_turn and self.rates.per_turn.isdisjoint(self.estimate.kinds):
            return (
                "the atom plays no part, since no run has met a pulse under the kinds of RYDBERG; "
                "give each declared kind a probability with --p"
            )
        if not self.estimate.summed and not self.estimate.remainder:
            return "no fault with a probability above 0 can strike, so this is the noiseless gadget"
        return ""

    @property
    def fails_within_t(self) -> bool:
        """Whether faults that weigh at most `t` together are known to cause a failure."""
        if (faults := self.estimate.misdecoded_with) is not None:
            return faults <= self.claim.t
        leading, weights = self.estimate.leading, self.claim.weights
        sets = [[kind for _, kind in each] for each in leading.sets] if leading else []
        sets += [list(each) for each in self.bound.by_kinds] if self.bound else []
        return any(sum(weights.get(kind, 1) for kind in each) <= self.claim.t for each in sets)


def rates_of(
    gadgets: Sequence[GadgetRef], given: Given, effort: Effort, curve: bool, workers: Workers
) -> Iterator[Rate | Trouble]:
    """Without an atom or any probability, each kind has the default."""
    scales, light = CURVE_SCALES * curve, Effort(seed=effort.seed, work=CURVE_WORK)
    jobs: list[Any] = [partial(_estimates, given, 1, effort), partial(_bound, given)]
    jobs += [partial(_estimates, given, scale, light) for scale in scales]
    ran = outcomes([(gadget, job) for gadget in gadgets for job in jobs], workers)
    for gadget in gadgets:
        own = list(islice(ran, len(jobs)))
        failures = (each.failure(gadget.path, gadget.name) for each in own)
        yield next(filter(None, failures), None) or _concluded(gadget, effort, scales, *own)


def _concluded(
    gadget: GadgetRef,
    effort: Effort,
    scales: Sequence[float],
    estimated: Outcome[Any],
    bounded: Outcome[Any],
    *others: Outcome[Any],
) -> Rate | Undecided:
    [setting, *estimates], bounds = estimated.results or [None], bounded.results
    if not setting or not (estimates or bounds):
        site = setting.claim.site if setting else Site(str(gadget.path), 1)
        return Undecided(gadget.name, site, estimated.stopped)
    estimate = estimates[-1] if estimates else Estimate(Interval(0, 1), Interval(0, 1), 1)
    unknown = bool(estimated.stopped if setting.why_no_bound else not bounds)
    why = setting.why_no_bound or ("" if bounds else bounded.stopped)
    found = bounds[0] if bounds else None
    rate = Rate(
        setting.claim, setting.rates, effort, estimate, found, why, estimated.stopped, unknown
    )
    points = [(rate.p, estimate.failure)] + [
        (rate.p * scale, each.results[-1].failure)
        for scale, each in zip(scales, others)
        if len(each.results) > 1 and rate.p * scale <= 1
    ]
    return replace(rate, curve=tuple(sorted(points)))


def _estimates(
    given: Given, scale: float, effort: Effort, gadget: GadgetRef
) -> Iterator[_Setting | Estimate]:
    protocol, setting = _setting(given, gadget)
    yield setting
    scaled = setting.rates if scale == 1 else setting.rates.scaled(scale)
    estimate = None
    for estimate in api.failure_probability(protocol, scaled, effort):
        if estimate.summed and estimate.summed >= protocol.t:
            _require_known_faults(scaled, estimate, protocol.site)
        yield estimate
    if estimate:
        _require_known_faults(scaled, estimate, protocol.site)


def _bound(given: Given, gadget: GadgetRef) -> Iterator[Bound]:
    protocol, setting = _setting(given, gadget)
    if not setting.why_no_bound:
        yield bound(setting.rates, protocol)


def _setting(given: Given, gadget: GadgetRef) -> tuple[Protocol, _Setting]:
    protocol = required(gadget.protocol(), Consumer.RATE)
    rates, atom = given
    _require_known_kinds(rates, protocol)
    if circuit := gadget.circuit():
        noise = gadget.request.noise(circuit)
        if (rates.probabilities or atom) and not noise.kinds:
            message = "the file has its own noise, so --p and --rabi would change nothing"
            hint = "Leave them out, or give --faults to use those kinds in place of that noise."
            raise SpecError(Diagnostic(message, hint, protocol.site))
        own: dict[int, tuple[float, ...]] = {}
        for step in every_step(circuit.shared_steps) if noise.own else ():
            if isinstance(step, Noise) and step.leakage:
                message = "`rate` does not cover a file's own instructions for loss and leakage"
                hint = "Give --faults, such as GATE_LOSS,PAULI, to use those kinds in their place."
                raise SpecError(Diagnostic(message, hint, step.site))
            if isinstance(step, Noise):
                own[step.site.line] = step.probabilities
            elif isinstance(step, Measure) and step.flip_probability:
                own[step.site.line] = (step.flip_probability,)
        rates = replace(rates, own=own)
    if atom:
        protocol, rates = with_atom(protocol, rates, atom)
    if not rates.probabilities.keys() - {FREE_DECAY}:
        rates = replace(rates, probabilities={"": DEFAULT_PROBABILITY, **rates.probabilities})
    for kind in () if circuit else protocol.kinds:
        rates.of(kind, protocol.site)
    return protocol, _Setting(Claim.of(protocol), rates, why_no_bound(protocol, rates))


def _require_known_kinds(rates: FaultRates, protocol: Protocol) -> None:
    known: list[str] = [*FaultKind, *declared(protocol.kinds)]
    known += [FREE_DECAY] * bool(protocol.free_decay)
    named = {*rates.probabilities, *(kind for kind, _ in rates.shares)} - {""}
    pending: deque[Path] = deque([()])
    for _ in range(NODES_TO_FIND_A_KIND):
        if named <= set(known) or not pending:
            break
        node = protocol.tree(path := pending.popleft())
        met = {kind for operation in node.operations for kind in operation.context.kinds}
        known += [kind for kind in declared(met) if kind not in known]
        pending += [(*path, side) for side in (False, True) if isinstance(node.ending, Branch)]
    if stray := sorted(named - set(known)):
        message = f"{stray[0]!r} is not one of {', '.join(['RYDBERG', 'CIRCUIT', *known])}"
        raise SpecError(
            Diagnostic(message, "Check the names after --p and --share.", protocol.site)
        )


def _require_known_faults(rates: FaultRates, estimate: Estimate, site: Site) -> None:
    for kind, name in rates.shares.keys() - estimate.named:
        names = sorted(each for own, each in estimate.named if own == kind)
        hint = (
            f"Its faults here are {' '.join(names[:24])}." if names else "That kind never strikes."
        )
        raise SpecError(Diagnostic(f"--share: {kind} has no fault named {name!r}", hint, site))
