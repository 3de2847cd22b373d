"""What `check` gives back. The fields are named as the keys of the command's JSON."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, cast

from ftverify.model.verdict import Verdict
from ftverify.report.diagnostics import diagnostic_text, tool_fault_text
from ftverify.report.verdicts.json_report import results_json, verdict_json
from ftverify.report.verdicts.notebook import results_fragment
from ftverify.report.verdicts.text import results_text, verdict_text
from ftverify.runner.results import Exit, Results

PageWriter = Callable[[Results], str]


@dataclass(frozen=True)
class Fault:
    """One fault of a counterexample."""

    kind: str
    atoms: tuple[str, ...]
    file: str
    line: int
    text: str


@dataclass(frozen=True)
class Result:
    """The verdict on one gadget. It is true when that is the expected one."""

    gadget: str
    file: str
    line: int
    verdict: Literal["proved", "refuted", "unknown"]
    expected: Literal["proved", "refuted"]
    reason: str | None
    why_unknown: str | None
    faults: tuple[Fault, ...]
    warnings: tuple[str, ...]
    _whole: Verdict = field(repr=False, compare=False)
    _page: PageWriter = field(repr=False, compare=False)

    @property
    def ok(self) -> bool:
        return self.verdict == self.expected

    def __bool__(self) -> bool:
        return self.ok

    def to_dict(self) -> dict[str, Any]:
        """Its entry in the output of `ftverify check --format json`."""
        return plain_json(verdict_json(self._whole))

    def __str__(self) -> str:
        return verdict_text(self._whole).rstrip()

    def _repr_html_(self) -> str:
        return _displayed(Results([self._whole]), self._page)


class Report:
    """The results in order. It is true when the command would exit with 0."""

    def __init__(self, results: Results, page: PageWriter) -> None:
        self._whole = results
        self._page = page
        self._results = tuple(_result(verdict, page) for verdict in results.verdicts)

    @property
    def ok(self) -> bool:
        return self._whole.exit_code is Exit.AS_EXPECTED

    def __bool__(self) -> bool:
        return self.ok

    def __len__(self) -> int:
        return len(self._results)

    def __iter__(self) -> Iterator[Result]:
        return iter(self._results)

    def __contains__(self, item: object) -> bool:
        return any(item in (result, result.gadget) for result in self)

    def __getitem__(self, key: int | str) -> Result:
        """By position, or by the gadget's name."""
        if not isinstance(key, str):
            return self._results[key]
        named = [result for result in self if result.gadget == key]
        if len(named) != 1:
            raise KeyError(f"{len(named) or 'no'} gadgets in this report are named {key!r}")
        return named[0]

    def to_dict(self) -> dict[str, Any]:
        """The output of `ftverify check --format json`."""
        return cast(dict[str, Any], json.loads(results_json(self._whole)))

    def to_html(self) -> str:
        """The page of `ftverify check --format html`."""
        return self._page(self._whole)

    def __repr__(self) -> str:
        return results_text(self._whole)

    def _repr_html_(self) -> str:
        return _displayed(self._whole, self._page)


class CheckError(Exception):
    """Bad input, or a fault of ftverify itself. `report` has the verdicts that were reached."""

    def __init__(self, message: str, report: Report) -> None:
        super().__init__(message, report)
        self.report = report

    def __str__(self) -> str:
        return str(self.args[0])


class BadInput(CheckError, ValueError):
    """The arguments name a file, a gadget or a fault kind that cannot be used."""


def raise_trouble(
    results: Results, report: Report | None = None, bad_input: type[CheckError] = CheckError
) -> None:
    """Raises `CheckError` if there are errors in the input or faults of the tool."""
    trouble = [*map(diagnostic_text, results.problems), *map(tool_fault_text, results.tool_faults)]
    if trouble:
        error = CheckError if results.tool_faults else bad_input
        raise error("\n".join(trouble), Report(results, lambda _: "") if report is None else report)


def plain_json(value: dict[str, Any]) -> dict[str, Any]:
    """A copy with just the types that the command's JSON has."""
    return cast(dict[str, Any], json.loads(json.dumps(value)))


def fault_from(entry: dict[str, Any]) -> Fault:
    return Fault(entry["kind"], tuple(entry["atoms"]), entry["file"], entry["line"], entry["text"])


def _displayed(results: Results, page: PageWriter) -> str:
    refuted = [verdict for verdict in results.verdicts if verdict.finding.counterexample]
    return results_fragment(results, page(Results(refuted)) if refuted else "")


def _result(verdict: Verdict, page: PageWriter) -> Result:
    entry = plain_json(verdict_json(verdict))
    faults = entry["counterexample"]["faults"] if entry["counterexample"] else []
    same = ("gadget", "file", "line", "verdict", "expected", "reason", "why_unknown")
    return Result(
        **{key: entry[key] for key in same},
        faults=tuple(map(fault_from, faults)),
        warnings=tuple(note.code for note in verdict.warnings),
        _whole=verdict,
        _page=page,
    )
