"""`ftverify.check`."""

import keyword
import os
from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Literal

from ftverify.api.arguments import listed, path_and_text, raised_limits, workers_for
from ftverify.api.codes import Code
from ftverify.api.results import CheckError, Report
from ftverify.report.diagnostics import diagnostic_text, tool_fault_text
from ftverify.runner.inputs.circuit_options import request_from
from ftverify.runner.inputs.discovery import GadgetRef, discover
from ftverify.runner.inputs.loading import Supplied
from ftverify.runner.results import Results
from ftverify.runner.verdicts.checking import ENGINES, Settings, check_gadgets
from ftverify.runner.workers.pool import Workers
from ftverify.source.circuits.reading import is_circuit_file

if TYPE_CHECKING:
    import stim


def check(
    path_or_source: "str | os.PathLike[str] | stim.Circuit",
    /,
    *,
    gadgets: str | Iterable[str] | None = None,
    codes: Mapping[str, Code] | None = None,
    engine: Literal["all", "exhaustive", "smt"] = "all",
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
) -> Report:
    """Proves each gadget, or finds the fewest faults that break it, as `ftverify check` does.

    It takes a path, the source of a spec (a string with a line break), or a Stim circuit. The spec
    gets each of `codes` by `from given import NAME`. The other keywords are the command's options,
    and those from `t` on are for circuits only.

    Raises `CheckError` for a bad spec, and `TypeError` or `ValueError` for a bad argument.
    """
    path, text = path_and_text(path_or_source)
    names = listed(gadgets)
    if gadgets is not None and not names:
        raise ValueError("`gadgets` is empty. Leave it out to check them all.")
    if engine not in ENGINES:
        raise ValueError(f"`engine` is one of {', '.join(ENGINES)}")
    if is_circuit_file(path) and codes:
        raise ValueError("`codes` are for specs. A circuit imports nothing.")
    raised = raised_limits(limits)
    kinds = None if faults is None else ",".join(listed(faults))
    asked = {"t": t, "errors": errors, "faults": kinds, "rydberg": rydberg, "cz": cz}
    asked |= {"postselect": postselect, "ideal_ends": ideal_ends, "heralded_loss": heralded_loss}
    with workers_for(jobs, timeout) as workers:
        request = request_from(asked, is_circuit_file(path), raised, "`{}`".format, workers)
        supplied = Supplied(text, _given(codes) if codes else None)
        found = discover([path], names, raised, workers, request, supplied)
        results = found.results
        for messages in check_gadgets(found.gadgets, Settings(ENGINES[engine]), workers):
            for message in messages:
                results.add(message)
    report = Report(results, partial(_page, os.getcwd(), found.gadgets, jobs, timeout))
    # A report that is short of some verdicts would pass `all(…)` over those that are left.
    trouble = [*map(diagnostic_text, results.problems), *map(tool_fault_text, results.tool_faults)]
    if trouble:
        raise CheckError("\n".join(trouble), report)
    return report


def _page(
    folder: str, gadgets: list[GadgetRef], jobs: int | None, timeout: float | None, results: Results
) -> str:
    """Replays take time, so they wait until a page is asked for."""
    from ftverify.report.html.results import results_html

    with Workers(jobs, timeout, fork=False, folder=folder) as workers:
        return results_html(results, gadgets, workers)


def _given(codes: Mapping[str, Code]) -> str:
    for name, code in codes.items():
        if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
            raise ValueError(f"a spec could not import a code by the name {name!r}")
        if name in ("code", "css"):
            raise ValueError(f"`{name}` is a function of the language. Choose another name.")
        if not isinstance(code, Code):
            raise TypeError(f"make `{name}` with `ftverify.code(…)` or `ftverify.css(…)`")
    return "".join(f"{name} = {code.source}\n" for name, code in codes.items())
