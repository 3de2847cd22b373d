from ftverify.api import (
    CheckError,
    Code,
    Distance,
    Fault,
    Program,
    Rate,
    Report,
    Result,
    check,
    code,
    compile,
    css,
    distance,
    rate,
)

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
__version__: str
