"""Makes certificates, takes them apart and puts them together again."""

import json
import lzma
from pathlib import Path

from ftverify.certify.write import certificate_for
from ftverify.engines.exhaustive.decide import decide
from ftverify.model.finding import Finding, Status
from ftverify.source.loader import load, load_source

CONFORMANCE = Path(__file__).parents[1] / "conformance"
FIRST_LINE = b"ftverify certificate 2\n"


def conformance_gadget(file, name):
    return load(CONFORMANCE / file).protocol(name)


def gadget(source):
    return load_source(source).protocol("g")


def proof_of(protocol):
    return certificate_for(protocol, Finding(Status.PROVED))


def refutation_of(protocol):
    return certificate_for(protocol, decide(protocol))


def unpacked(certificate):
    text = lzma.decompress(certificate.partition(b"\n")[2])
    return [json.loads(line) for line in text.splitlines()]


def packed(values, version=2):
    text = "".join(json.dumps(value) + "\n" for value in values)
    return b"ftverify certificate %d\n" % version + lzma.compress(text.encode(), preset=0)
