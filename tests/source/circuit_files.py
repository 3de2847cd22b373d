"""Circuits from text, and their verdicts, without the command."""

import textwrap

import pytest

from ftverify.engines.exhaustive.decide import decide
from ftverify.model.limits import Limits
from ftverify.model.source import SpecError
from ftverify.runner.verdicts.cross_check import verdict_from
from ftverify.source.circuits import protocols
from ftverify.source.circuits.request import Request
from ftverify.source.qasm.reader import read_qasm
from ftverify.source.stim.reader import read_stim

CAT = "H 0\nCX 0 1\nCX 1 2\nCX 2 3\n"
FLAGGED_CAT = CAT + "CX 0 4 3 4\nM 4\n"


def stim_circuit(text, **limits):
    return read_stim(textwrap.dedent(text).lstrip("\n"), "a.stim", Limits(**limits))


def qasm_circuit(text, **limits):
    return read_qasm(textwrap.dedent(text).lstrip("\n"), "a.qasm", Limits(**limits))


def protocol_of(circuit, **request):
    return protocols.protocol_of(circuit, Request(**request), Limits())


def verdict_of(circuit, **request):
    protocol = protocol_of(circuit, **request)
    return verdict_from(protocol, {"exhaustive": decide(protocol)})


def refused(function, *arguments, **keywords):
    """The line and the message."""
    with pytest.raises(SpecError) as caught:
        function(*arguments, **keywords)
    return caught.value.diagnostic.site.line, caught.value.diagnostic.message
