"""`ftverify.check`."""

import os
from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Literal

from ftverify.api.arguments import (
    circuit_request,
    given_module,
    listed,
    path_and_text,
    raised_limits,
    workers_for,
)
from ftverify.api.codes import Code
from ftverify.api.results import Report, raise_trouble
from ftverify.explain.lead_up import with_lead_up
from ftverify.runner.inputs.discovery import GadgetRef, discover
from ftverify.runner.inputs.loading import Supplied
from ftverify.runner.results import Results
from ftverify.runner.verdicts.checking import ENGINES, Settings, check_gadgets
from ftverify.runner.workers.pool import Workers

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

    Raises `CheckError` for a bad spec, and `ValueError` for a bad argument.
    """
    path, text = path_and_text(path_or_source)
    names = listed("gadgets", gadgets)
    if gadgets is not None and not names:
        raise ValueError("`gadgets` is empty. Leave it out to check them all.")
    if not isinstance(engine, str) or engine not in ENGINES:
        raise ValueError(f"`engine` is one of {', '.join(ENGINES)}")
    raised, supplied = raised_limits(limits), Supplied(text, given_module(path, codes))
    with workers_for(jobs, timeout) as workers:
        request = circuit_request(path, raised, workers, locals())
        found = discover([path], names, raised, workers, request, supplied)
        results = found.results
        settings = Settings(ENGINES[engine], explain=with_lead_up)
        for messages in check_gadgets(found.gadgets, settings, workers):
            for message in messages:
                results.add(message)
    report = Report(results, partial(_page, os.getcwd(), found.gadgets, jobs, timeout))
    # A report that is short of some verdicts would pass `all(…)` over those that are left.
    raise_trouble(results, report)
    return report


def _page(
    folder: str, gadgets: list[GadgetRef], jobs: int | None, timeout: float | None, results: Results
) -> str:
    """Replays take time, so they wait until a page is asked for."""
    from ftverify.report.html.results import results_html

    with Workers(jobs, timeout, fork=False, folder=folder) as workers:
        return results_html(results, gadgets, workers)
