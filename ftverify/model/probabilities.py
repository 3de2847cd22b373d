"""The probabilities that a user gives to the kinds of fault, and the weights within a kind."""

from collections.abc import Iterable

from ftverify.model.faults import CIRCUIT, RYDBERG, FaultKind

SMALLEST = 1e-30
"""The powers of a smaller probability would round to a bound of 0."""
LARGEST_SHARE = 1e12
MOST_ORDER = 100
MOST_SAMPLES = 1_000_000

_GROUPS: dict[str, tuple[str, ...]] = {
    "RYDBERG": RYDBERG,
    "CIRCUIT": CIRCUIT,
    **{kind: (kind,) for kind in FaultKind},
}


def by_kind(values: Iterable[str]) -> dict[str, float]:
    """Reads texts of the form P or KIND=P. The empty name stands for all other kinds.

    A kind's own probability goes before its group's, and that before the one for all.
    Raises `ValueError`.
    """
    given: dict[tuple[str, ...], float] = {}
    for value in values:
        name, named, number = value.rpartition("=")
        if named and not name:
            raise ValueError(f"{value!r} names no kind.")
        try:
            probability = float(number)
        except ValueError:
            probability = -1
        if 0 < probability < SMALLEST:
            raise ValueError(f"{value!r} is too small: give 0, or at least {SMALLEST}.")
        if not 0 <= probability <= 1:
            raise ValueError(f"{value!r} is not P or KIND=P, with P from 0 to 1.")
        kinds = _GROUPS.get(name.upper(), (name,))
        if given.setdefault(kinds, probability) != probability:
            raise ValueError(f"there are two probabilities for {name or 'all kinds'}.")
    return {kind: given[kinds] for kinds in sorted(given, key=len, reverse=True) for kind in kinds}


def by_fault(values: Iterable[str]) -> dict[tuple[str, str], float]:
    """Reads texts of the form KIND:FAULT=W. Raises `ValueError`."""
    given: dict[tuple[str, str], float] = {}
    for value in values:
        fault, _, number = value.rpartition("=")
        kind, _, name = fault.partition(":")
        try:
            weight = float(number)
        except ValueError:
            weight = -1
        if not (kind and name and 0 <= weight <= LARGEST_SHARE):
            raise ValueError(f"{value!r} is not KIND:FAULT=W, with W from 0 to {LARGEST_SHARE:g}.")
        kind = kind.upper() if kind.upper() in list(FaultKind) else kind
        if given.setdefault((kind, name.replace(" ", "").strip("()")), weight) != weight:
            raise ValueError(f"there are two weights for {fault}.")
    return given
