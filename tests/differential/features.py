"""Tells from a spec's source which optional features of the language it uses."""

import re

from tests.reference.tables import LOSSES

PATTERNS = {
    "named species": r"species\(levels",
    "mixed species": r"species=\{",
    "declared gate": r"\bG\d+\(",
    "gate with via": r"(G\d+) = gate\(.*via=[\s\S]*\b\1\(",
    "gate on Rydberg levels": r"(G\d+) = gate\('\w+', \[.*(UP|DOWN).*\][\s\S]*\b\1\(",
    "gate with w": r"(G\d+) = gate\(.*w\*\*[\s\S]*\b\1\(",
    "before": r"before=",
    "after": r"after=",
    "jumps": r"jumps=",
    "ANY": r"\bANY\b",
    "bright": r"bright=",
    "missing": r"missing=True",
    **{name: name for name in LOSSES},
    "free_decay": r"free_decay=",
    "parallel": r"parallel\(",
    "parallel within gates": r"WITHIN_GATE[\s\S]*parallel\(",
    "also": r"error_set\([^)]*(\)[^)]*)?also=\['",
    "also with X+Z": r"error_set\('X\+Z[^}]*also=\['",
    "also with L": r"also=\[[^\]]*L",
    "leaked": r"leaked=",
    "weight": r"weight=2",
    "weights": r"weights=\{\w",
    "E": r"'[XYZ+L]*E'",
    "herald": r"herald\(",
    "erased": r"erased=",
    "correct with also": r"correct\(.*also=\['",
    "gauges": r"gauges=",
    "becomes": r"becomes\(",
    "relabel": r"relabel\(",
    "may_reject": r"may_reject=True",
    "while": r"while ",
}


def features_of(source):
    return [name for name, pattern in PATTERNS.items() if re.search(pattern, source)]
