from ftverify.api import CheckError, Code, Fault, Program, Report, Result, check, code, compile, css

__all__ = [
    "CheckError",
    "Code",
    "Fault",
    "Program",
    "Report",
    "Result",
    "check",
    "code",
    "compile",
    "css",
]
__version__: str
