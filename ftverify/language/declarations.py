"""The vocabulary that declares things: annotations, species, levels and fault kinds."""

import math
from typing import Any

from ftverify.language import arguments, codes, values
from ftverify.language.arguments import FAULT_KINDS, wrong
from ftverify.language.errors import Mistake, PastLimit
from ftverify.language.lazy import force
from ftverify.language.machine import Machine
from ftverify.language.values import Annotation, Builtin, CodeValue, RydbergValue, SpeciesValue
from ftverify.model import faults
from ftverify.model.codes import BARE
from ftverify.model.levels import SPECIES, Rydberg, Species, alkali_grounds, manifold

MAX_SPIN = 20


def encoded(code: Any, name: str, comes_in: bool, goes_out: bool) -> Annotation:
    if type(code) is not CodeValue:
        raise wrong(f"the argument of `{name}`", "a code", code, "Give `BARE` or a `code(…)`.")
    return Annotation(code.code, code.code.n, code.bare, comes_in, goes_out)


def _fresh(machine: Machine, /, code: Any) -> Annotation:
    return encoded(code, "fresh", comes_in=False, goes_out=True)


def _consumed(machine: Machine, /, code: Any) -> Annotation:
    return encoded(code, "consumed", comes_in=True, goes_out=False)


def _ancillas(machine: Machine, /, n: Any) -> Annotation:
    size = arguments.integer(machine, n, "the number of ancillas", least=0)
    if size > machine.limits.atoms:
        raise PastLimit("these are too many atoms", "atoms", machine.limits)
    return Annotation(None, size, single=False)


def _species(machine: Machine, /, spin: Any, zero: Any, one: Any, j: Any = 0.5) -> SpeciesValue:
    spin = arguments.half_integer(machine, spin, "`spin`")
    if not 0.5 <= spin <= MAX_SPIN:
        raise wrong("`spin`", f"from 1/2 to {MAX_SPIN}", spin, "It is the nuclear spin.")
    j = arguments.half_integer(machine, j, "`j`")
    if j not in (0, 0.5):
        raise wrong("`j`", "0 or 1/2", j, "It is 1/2 for an alkali atom, 0 for an alkaline earth.")
    grounds = alkali_grounds(spin) if j else manifold(spin)
    machine.spend(4 * len(grounds))
    if type(zero) is values.Symbol or type(one) is values.Symbol:
        raise Mistake("a species defines `ZERO` and `ONE`", "Give each as a pair (F, m).")
    qubit = [arguments.level_among(machine, level, grounds) for level in (zero, one)]
    if qubit[0] == qubit[1]:
        raise Mistake("`zero` and `one` are the same level", "Choose two different levels.")
    return SpeciesValue(Species(grounds, *qubit))


def _rydberg(machine: Machine, /, name: Any, m: Any, radius: Any = math.inf) -> RydbergValue:
    if type(name) is not str or len(name) > 100:
        raise wrong("the name of a level", "a short string", name, 'Write `rydberg("r", m=2)`.')
    radius = force(machine, radius)
    if type(radius) not in (int, float) or not radius >= 0:
        raise wrong("`radius`", "a number of at least 0", radius, "Leave it out for no bound.")
    return RydbergValue(Rydberg(name, arguments.half_integer(machine, m, "`m`"), float(radius) + 0))


NAMES: dict[str, Any] = {
    **{
        function.__name__.lstrip("_"): Builtin(function.__name__.lstrip("_"), function)
        for function in (codes.code, _fresh, _consumed, _ancillas, _species, _rydberg)
    },
    "BARE": CodeValue(BARE, [], [("X", "Z")], bare=True),
    "ANCILLA": Annotation(None, 1, single=True),
    **{name: SpeciesValue(species) for name, species in SPECIES.items()},
    **{each.name: each for each in (values.ZERO, values.ONE, values.ALL, values.WITHIN_GATE)},
    **FAULT_KINDS,
    "RYDBERG": [FAULT_KINDS[kind] for kind in faults.RYDBERG],
    "CIRCUIT": [FAULT_KINDS[kind] for kind in faults.CIRCUIT],
}
