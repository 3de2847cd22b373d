"""The built-ins that make annotations, species and Rydberg levels, and the named constants."""

import math
from dataclasses import replace
from typing import Any

from ftverify.model import faults
from ftverify.model.codes import BARE
from ftverify.model.levels import SPECIES, Ground, Named, Rydberg, Species, alkali_grounds, manifold
from ftverify.source.python.errors import Mistake
from ftverify.source.python.lazy import force
from ftverify.source.python.machine import Machine
from ftverify.source.python.values import built_ins
from ftverify.source.vocabulary import arguments, values
from ftverify.source.vocabulary.arguments import FAULT_KINDS, wrong
from ftverify.source.vocabulary.levels import level_among
from ftverify.source.vocabulary.values import Annotation, CodeValue, RydbergValue, SpeciesValue

MAX_SPIN = 20
MAX_LEVELS = 100


def encoded(code: Any, name: str, comes_in: bool, goes_out: bool) -> Annotation:
    if type(code) is not CodeValue:
        raise wrong(f"the argument of `{name}`", "a code", code, "Give `BARE` or a `code(…)`.")
    return Annotation(code.code, code.code.n, code.bare, comes_in, goes_out)


def _fresh(machine: Machine, /, code: Any) -> Annotation:
    """An annotation: the block comes in with all atoms in `ZERO`, and goes out encoded."""
    return encoded(code, "fresh", comes_in=False, goes_out=True)


def _consumed(machine: Machine, /, code: Any) -> Annotation:
    """An annotation: the block comes in encoded, and is discarded."""
    return encoded(code, "consumed", comes_in=True, goes_out=False)


def _becomes(machine: Machine, /, a: Any, b: Any) -> Annotation:
    """An annotation: the block comes in as code `a` and goes out as code `b`."""
    first, last = (encoded(code, "becomes", comes_in=True, goes_out=True) for code in (a, b))
    other = None if last.code == first.code else last.code
    size, single = max(first.size, last.size), first.single and last.single
    return replace(first, size=size, single=single, becomes=other)


def _ancillas(machine: Machine, /, n: Any) -> Annotation:
    """An annotation: a list of `n` atoms that start in `ZERO` and are discarded."""
    size = arguments.integer(machine, n, "the number of ancillas", least=0)
    machine.check("atoms", size, "these are too many atoms")
    return Annotation(None, size, single=False)


def _hyperfine_levels(machine: Machine, spin: Any, j: Any) -> tuple[Ground, ...]:
    spin = arguments.half_integer(machine, spin, "`spin`")
    if not 0.5 <= spin <= MAX_SPIN:
        raise wrong("`spin`", f"from 1/2 to {MAX_SPIN}", spin, "It is the nuclear spin.")
    j = arguments.half_integer(machine, j, "`j`")
    if j not in (0, 0.5):
        raise wrong("`j`", "0 or 1/2", j, "It is 1/2 for an alkali atom, 0 for an alkaline earth.")
    return alkali_grounds(spin) if j else manifold(spin)


def _named_levels(machine: Machine, levels: Any) -> tuple[Ground, ...]:
    if type(levels) is not dict or not 2 <= len(levels) <= MAX_LEVELS:
        hint = 'Give the m of each level by its name: {"down": -1/2, "up": 1/2}.'
        raise wrong("`levels`", f"a dict of 2 to {MAX_LEVELS} levels", levels, hint)
    for name in levels:
        if type(name) is not str or not 0 < len(name) <= 100 or not name.isprintable():
            raise wrong("the name of a level", "a short string", name, 'Write {"g": 1/2, …}.')
        if name in ("ZERO", "ONE", "lost"):
            hint = "Choose another name: in a report, this one has a meaning of its own."
            raise Mistake(f"a level cannot be named {name!r}", hint)
    return tuple(
        Named(name, arguments.half_integer(machine, m, f"the m of {name!r}"))
        for name, m in levels.items()
    )


def _species(
    machine: Machine,
    /,
    spin: Any = None,
    zero: Any = None,
    one: Any = None,
    j: Any = 0.5,
    *,
    levels: Any = None,
) -> SpeciesValue:
    """An atom's ground levels, from its nuclear spin or listed. Two of them are the qubit."""
    usage = "Write `species(spin, zero, one)` or `species(levels={…}, zero=…, one=…)`."
    if (spin is None) == (levels is None) or zero is None or one is None:
        raise Mistake("`species` takes `zero`, `one`, and either `spin` or `levels`", usage)
    if levels is None:
        grounds = _hyperfine_levels(machine, spin, j)
    elif force(machine, j) != 0.5:
        raise Mistake("`j` has no meaning for a species with `levels`", "Leave it out.")
    else:
        grounds = _named_levels(machine, levels)
    machine.spend(4 * len(grounds))
    if type(zero) is values.Constant or type(one) is values.Constant:
        hint = "Give each as a pair (F, m)." if levels is None else "Give each by its name."
        raise Mistake("a species defines `ZERO` and `ONE`", hint)
    qubit = [level_among(machine, level, grounds) for level in (zero, one)]
    if qubit[0] == qubit[1]:
        raise Mistake("`zero` and `one` are the same level", "Choose two different levels.")
    return SpeciesValue(Species(grounds, *qubit))


def _rydberg(machine: Machine, /, name: Any, m: Any, radius: Any = math.inf) -> RydbergValue:
    """A Rydberg level, with its total magnetic number and its blockade radius."""
    if type(name) is not str or len(name) > 100:
        raise wrong("the name of a level", "a short string", name, 'Write `rydberg("r", m=2)`.')
    radius = force(machine, radius)
    if type(radius) not in (int, float) or not radius >= 0:
        raise wrong("`radius`", "a number of at least 0", radius, "Leave it out for no bound.")
    return RydbergValue(Rydberg(name, arguments.half_integer(machine, m, "`m`"), float(radius) + 0))


NAMES: dict[str, Any] = {
    **built_ins(_fresh, _consumed, _becomes, _ancillas, _species, _rydberg),
    "BARE": CodeValue(BARE, [], [("X", "Z")], bare=True),
    "ANCILLA": Annotation(None, 1, single=True),
    **{name: SpeciesValue(species) for name, species in SPECIES.items()},
    **values.SYMBOLS,
    **FAULT_KINDS,
    "RYDBERG": [FAULT_KINDS[kind] for kind in faults.RYDBERG],
    "CIRCUIT": [FAULT_KINDS[kind] for kind in faults.CIRCUIT],
}
