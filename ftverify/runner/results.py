"""All that one call of `check` has found, and the exit code that follows."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from ftverify.model.finding import Status
from ftverify.model.instruction_set import SetVerdict
from ftverify.model.source import Diagnostic, Note
from ftverify.model.verdict import ToolFault, Verdict


class Exit(IntEnum):
    AS_EXPECTED = 0
    UNEXPECTED = 1
    BAD_INPUT = 2
    UNKNOWN = 3
    TOOL_FAULT = 4

    @classmethod
    def worst(cls, codes: Iterable["Exit"]) -> "Exit":
        """A definite failure counts for more than an unknown verdict."""
        order = [cls.AS_EXPECTED, cls.UNKNOWN, cls.UNEXPECTED, cls.BAD_INPUT, cls.TOOL_FAULT]
        return max(codes, key=order.index)


class Skipped(NamedTuple):
    """Something in a folder that might have been checked, and was not."""

    file: str
    why: str


@dataclass
class Results:
    verdicts: list[Verdict] = field(default_factory=list)
    sets: list[SetVerdict] = field(default_factory=list)
    problems: list[Diagnostic] = field(default_factory=list)
    tool_faults: list[ToolFault] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    strict: bool = False
    """Whether a warning that is not acknowledged fails the run."""
    file_warnings: dict[Note, None] = field(default_factory=dict)
    """Those of the circuit files that were read, in order. The workers add to them."""

    def add(self, message: object) -> None:
        """Keeps what a report shows."""
        if isinstance(message, Verdict):
            self.verdicts.append(message)
        elif isinstance(message, ToolFault):
            self.tool_faults.append(message)
        elif isinstance(message, SetVerdict):
            self.sets.append(message)
        elif isinstance(message, Diagnostic) and message not in self.problems:
            self.problems.append(message)

    @property
    def warnings(self) -> list[Note]:
        """Those that no verdict shows."""
        shown = {note for verdict in self.verdicts for note in verdict.claim.warnings}
        return [note for note in self.file_warnings if note not in shown]

    @property
    def unexpected(self) -> list[Verdict]:
        return [v for v in self.verdicts if v.status not in (v.claim.expected, Status.UNKNOWN)]

    def failing_warnings(self, verdict: Verdict) -> list[Note]:
        return verdict.open_warnings if self.strict else []

    @property
    def exit_code(self) -> Exit:
        if self.tool_faults:
            return Exit.TOOL_FAULT
        if self.problems:
            return Exit.BAD_INPUT
        if self.unexpected or any(map(self.failing_warnings, self.verdicts)):
            return Exit.UNEXPECTED
        of_sets = [verdict.status for verdict in self.sets]
        if Status.REFUTED in of_sets:
            return Exit.UNEXPECTED
        statuses = of_sets + [verdict.status for verdict in self.verdicts]
        return Exit.UNKNOWN if Status.UNKNOWN in statuses else Exit.AS_EXPECTED
