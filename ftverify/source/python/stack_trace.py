"""Turns the machine's call stack, and whatever was raised on it, into sites and diagnostics."""

from dataclasses import replace

from ftverify.model.source import Diagnostic, Site, SpecError
from ftverify.source.python.errors import Mistake, PastLimit
from ftverify.source.python.machine import Machine
from ftverify.source.python.places import Frame
from ftverify.source.python.text import describe


def site_of(frame: Frame, node: int = -1) -> Site:
    """Where a frame is, with its callers. Their sites are reused within one node of the tree."""
    spot = frame.at
    variables = _loop_variables(frame) if spot.loop_variables else ()
    while frame.inline and frame.parent is not None and frame.caller is frame.parent:
        frame = frame.parent
        variables = _loop_variables(frame) + variables
    caller = frame.caller
    # The machine's first frame stands for whoever started it.
    if caller is None or (caller.caller is None and caller.inline):
        return spot.site(variables)
    if frame.caller_site is None or frame.caller_site[0] != node or node < 0:
        frame.caller_site = (node, site_of(caller, node))
    return spot.site(variables, frame.caller_site[1])


def _loop_variables(frame: Frame) -> tuple[tuple[str, str], ...]:
    values = frame.variables
    return tuple(
        [(name, describe(values[name])) for name in frame.at.loop_variables if name in values]
    )


def as_mistake(machine: Machine, error: Exception) -> Mistake:
    """Rewords an error that Python has raised, as it would for the same program of its own."""
    if isinstance(error, Mistake):
        return error
    if isinstance(error, RecursionError):
        return PastLimit("calls or iterators are nested too deeply", "nesting", machine.limits)
    if isinstance(error, MemoryError):
        raise error  # The machine is too small, which is no mistake in the spec.
    if isinstance(error, ZeroDivisionError):
        return Mistake("division by zero", "Check the divisor first.")
    if isinstance(error, OverflowError):
        return Mistake("a number is too large here", "Use smaller values.")
    hint = f"Python gives a {type(error).__name__} here. Check the values on this line."
    return Mistake(str(error)[:300], hint)


def diagnose(machine: Machine, error: Exception) -> Diagnostic:
    if isinstance(error, SpecError):
        # It is in a circuit file, and has its place there.
        site = error.diagnostic.site._replace(caller=site_of(machine.frame))
        return replace(error.diagnostic, site=site)
    mistake = as_mistake(machine, error)
    return Diagnostic(mistake.message, mistake.hint, site_of(machine.frame), machine.frame.at.width)
