"""Fault-tolerance proofs for neutral-atom gadgets, Rydberg leakage included."""

__version__ = "0.1.0"
__all__ = [
    "CheckError",
    "Code",
    "Distance",
    "Fault",
    "Program",
    "Rate",
    "Report",
    "Result",
    "check",
    "code",
    "compile",
    "css",
    "distance",
    "rate",
]


def __getattr__(name: str) -> object:
    """Every command imports this file, so the API loads on first use. `__init__.pyi` types it."""
    if name not in __all__:
        raise AttributeError(f"module 'ftverify' has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module("ftverify.api"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
