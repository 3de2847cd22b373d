"""Bounds on what a spec may ask of the interpreter, set well above real use."""

from dataclasses import dataclass, fields


@dataclass(frozen=True)
class Limits:
    file_bytes: int = 1_000_000
    nesting: int = 100
    """The depth of expressions and blocks, of calls, of imports, and of lists in lists."""
    integer_bits: int = 65_536
    items: int = 1_000_000
    """The length of one list, string or other container."""
    steps: int = 5_000_000
    """The interpreter's steps, to load a file or to make one run of a gadget."""
    atoms: int = 10_000
    operations: int = 200_000
    """The operations of one run."""
    decisions: int = 2_000
    """Branches on measurement results in one run."""
    circuit_bytes: int = 10_000_000
    """The size of a Stim file."""
    circuit_steps: int = 3_000_000
    """Gates, channels and detectors in such a file, with its loops unrolled."""

    def passed(self, what: str, limit: str) -> tuple[str, str]:
        """The message and the hint for input that is past a limit."""
        message = f"{what} (the limit `{limit}` is {getattr(self, limit):,})"
        return message, f"If this is meant, raise it with `--limit {limit}=N`."


LIMIT_NAMES = tuple(limit.name for limit in fields(Limits))
