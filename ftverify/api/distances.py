"""`ftverify.distance`."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from ftverify.api.arguments import circuit_request, path_and_text, raised_limits, workers_for
from ftverify.api.results import BadInput, Fault, fault_from, plain_json, raise_trouble
from ftverify.engines import distance_answers
from ftverify.report.analyses.distance import distance_json, distance_text
from ftverify.runner.inputs.discovery import GadgetRef
from ftverify.runner.inputs.loading import Supplied
from ftverify.runner.results import Results

if TYPE_CHECKING:
    import stim


@dataclass(frozen=True, repr=False)
class Distance:
    """Proved bounds on the fewest faults that flip an observable and no detector."""

    lower: float
    """An int, or `math.inf` if no set of faults flips an observable unseen."""
    upper: float
    """The number of faults in the witness, or `math.inf` if none has been found."""
    exact: bool
    """Whether the bounds have met."""
    witness: tuple[Fault, ...]
    observables: tuple[str, ...]
    """Those that the witness flips, such as "L0"."""
    why_unknown: str | None
    warnings: tuple[str, ...]
    _whole: distance_answers.Distance = field(compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The output of `ftverify distance --format json`, less its `schema` and `version`."""
        return plain_json(distance_json(self._whole))

    def __repr__(self) -> str:
        return distance_text(self._whole)


def distance(
    circuit: "str | os.PathLike[str] | stim.Circuit",
    /,
    *,
    faults: str | Iterable[str] | None = None,
    rydberg: Literal["each-gate", "each-round", "never"] | None = None,
    cz: str | None = None,
    ideal_ends: bool = False,
    heralded_loss: bool = False,
    timeout: float | None = None,
    jobs: int | None = None,
    limits: Mapping[str, int] | None = None,
) -> Distance:
    """Finds the distance of a Stim circuit with observables, as `ftverify distance` does.

    It takes a path, Stim source (a string with a line break), or a Stim circuit. The keywords are
    the command's options. When time runs out, the result has the bounds reached so far.

    Raises `ValueError` for a bad argument. For a bad circuit, that is a `CheckError` too.
    """
    from ftverify.runner.distance import distance_of

    path, text = path_and_text(circuit, "<circuit>.stim")
    if path.suffix.lower() != ".stim":
        raise ValueError(f"only a Stim circuit has a distance, and {path} does not end in .stim")
    raised = raised_limits(limits)
    with workers_for(jobs, timeout) as workers:
        request = circuit_request(path, raised, workers, locals())
        found = distance_of(GadgetRef(path, path.stem, raised, request, Supplied(text)), workers)
    results = Results()
    results.add(found)
    raise_trouble(results, bad_input=BadInput)
    assert isinstance(found, distance_answers.Distance)
    entry = plain_json(distance_json(found))
    return Distance(
        lower=found.lower,
        upper=found.upper,
        exact=found.exact,
        witness=tuple(map(fault_from, entry["witness"] or ())),
        observables=found.flips,
        why_unknown=entry["why_unknown"],
        warnings=tuple(note.code for note in found.warnings),
        _whole=found,
    )
