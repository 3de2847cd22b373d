"""Unfolds a function into the lazy tree of `model/protocol.py`."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, reduce
from operator import or_
from typing import Any

from ftverify.model import protocol
from ftverify.model.bits import FALSE, Bit
from ftverify.model.joins import Join, JoiningTree
from ftverify.model.limits import Limits
from ftverify.model.protocol import Claim, Ending, Foreign, Node, Path, Result
from ftverify.source.python import lazy
from ftverify.source.python.errors import PastLimit
from ftverify.source.python.machine import steady_python
from ftverify.source.python.places import Spot
from ftverify.source.python.resuming import resume
from ftverify.source.python.stack_trace import as_mistake, diagnose
from ftverify.source.python.statements import AssertionFailed
from ftverify.source.python.text import describe
from ftverify.source.unfold.run import Halt, Inexact, Rejected, Run, Unfolded

_RETRY_HINT = "; a retry is proved only as a `while` loop that keeps no count of its attempts"
_ENDLESS = ("steps", "operations", "decisions")


@dataclass(eq=False)
class LazyTree(JoiningTree):
    start: Callable[[Run], Any]
    """Calls the function on new atoms, and no more: a resumed run ends with that call."""
    spot: Spot
    claim: Claim
    limits: Limits
    frozen: dict[int, Any] = field(repr=False)
    unfolded: Unfolded = field(default_factory=Unfolded, repr=False)

    def __call__(self, path: Path) -> Node:
        """Raises `LookupError` for a path that goes on after a node that is no branch."""
        nodes = self.unfolded.nodes
        if (node := nodes.get(path)) is not None:
            return node
        with steady_python(), suppress(Halt):
            run = self._run_towards(path)
            run.aim_at(path)
            run.record(*self._finish(run))
        return nodes[path]

    def joins(self, path: Path) -> tuple[Join, ...]:
        self(path)
        return self.unfolded.joins.get(path, ())

    def _run_towards(self, path: Path) -> Run:
        for depth in reversed(range(len(path))):
            if checkpoint := self.unfolded.checkpoints.get(path[:depth]):
                if run := checkpoint.resumed():
                    return run
                break
        return Run(self.claim, self.limits, self.frozen, self.spot, self.unfolded)

    @cached_property
    def _erasable(self) -> list[int]:
        """The output atoms whose heralds count."""
        blocks = [block for block, _ in self.claim.outputs if self.claim.errors_out(block).erasure]
        return [atom for block in blocks for atom in block.atoms]

    def _finish(self, run: Run) -> tuple[Ending, int]:
        """Runs to the end, and gives the ending with the outcomes that it reads."""
        try:
            value = resume(run) if run.stack else self.start(run)
            run.frame.at = run.last_return
            result = _result(run, _with_bits(run, value, 0))
            heralds = run.heralds
            bits = [(atom, lazy.as_bit(run, heralds.get(atom, False))) for atom in self._erasable]
            marks = tuple((atom, bit) for atom, bit in bits if bit != FALSE)
            live = _support((result, *(bit for _, bit in marks)))
            return protocol.Return(result, run.site(), marks), live
        except Inexact as inexact:
            return protocol.Unfinished(str(inexact), run.site()), 0
        except Rejected:
            return protocol.Reject(run.site()), 0
        except AssertionFailed as failure:
            return protocol.FailedAssertion(run.site(), failure.text), 0
        except Exception as error:
            mistake = as_mistake(run, error)
            # A retry may be written as a recursion, or keep a list of its attempts.
            if isinstance(mistake, PastLimit) and (
                mistake.limit in _ENDLESS or (mistake.limit == "nesting" and run.decisions)
            ):
                why = mistake.message + _RETRY_HINT * (mistake.limit == "decisions")
                return protocol.Unfinished(why, run.site()), 0
            return protocol.Invalid(diagnose(run, error)), 0


def _with_bits(run: Run, value: Any, depth: int) -> Any:
    """Makes every decision that the result needs, while its bits are still lazy values."""
    run.spend(1)
    if type(value) in (list, tuple):
        run.check_nesting(depth + 1)
        return tuple([_with_bits(run, item, depth + 1) for item in value])
    if value is None:
        return None
    bit = lazy.zero_or_one(run, value)
    return Foreign(describe(value)) if bit is None else bit


def _result(run: Run, value: Any) -> Result:
    if type(value) is tuple:
        return tuple([_result(run, item) for item in value])
    return lazy.as_bit(run, value) if lazy.is_bit(value) else value


def _support(result: Result) -> int:
    if isinstance(result, Bit):
        return result.support
    return reduce(or_, map(_support, result), 0) if isinstance(result, tuple) else 0
