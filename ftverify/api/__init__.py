"""The Python API. What `ftverify` itself exports is public, and the modules here are not."""

from ftverify.api.checking import check
from ftverify.api.codes import Code, code, css
from ftverify.api.distances import Distance, distance
from ftverify.api.programs import Program, compile
from ftverify.api.rates import Rate, rate
from ftverify.api.results import CheckError, Fault, Report, Result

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
