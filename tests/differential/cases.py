"""A case is the source of a spec and the name of one gadget in it."""

from pathlib import Path
from typing import NamedTuple

from hypothesis import HealthCheck, Phase, settings

from ftverify.model.limits import Limits
from ftverify.source.loader import load_source
from tests.reference.specs import LIBRARY, Spec

CONFORMANCE = Path(__file__).parents[1] / "conformance"


class Case(NamedTuple):
    family: str
    source: str
    name: str = "g"
    folder: Path = LIBRARY
    """Where its imports are found."""
    promise: str = ""

    def protocol(self):
        # A loop without a fixed point is unrolled up to these limits, which would take seconds.
        limits = Limits(decisions=40, operations=2_000) if "while " in self.source else Limits()
        return load_source(self.source, folder=self.folder, limits=limits).protocol(self.name)

    def gadget(self):
        """As the reference reads it."""
        return Spec(self.source, self.folder).gadgets[self.name]


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
        phases=[Phase.generate],  # Shrinking the source takes far fewer tries than the choices.
    )
