"""Parses a spec and refuses what is outside the language, in dead code too."""

import ast
import re
import warnings
from functools import cache
from pathlib import PurePath
from typing import Any

from ftverify.model.limits import Limits
from ftverify.model.source import Diagnostic, Site, SpecError
from ftverify.source.python.errors import did_you_mean
from ftverify.source.python.methods import ATTRIBUTES
from ftverify.source.python.places import Source
from ftverify.source.python.scopes import Dialect, parameters
from ftverify.source.spelling import lookalike, pasted

_ALLOWED = frozenset(
    """FunctionDef Return Assign AugAssign AnnAssign For While If With Assert ImportFrom Expr Pass
    Break Continue BoolOp BinOp UnaryOp Lambda IfExp Dict Set ListComp SetComp DictComp GeneratorExp
    Compare Call FormattedValue JoinedStr Constant Attribute Subscript Starred Name List Tuple
    Slice""".split()  # noqa: SIM905
)
_NO_EXCEPTIONS = "Use `assert` for what must hold, and `reject()` to discard a run."
_NO_REBINDING = "Return the new value, or keep it in a list that the function changes."
_NO_YIELD = "Return a list or a generator expression."
_REFUSED = {
    "Import": ("`import NAME`", "Write `from NAME import a, b`."),
    "ClassDef": ("`class`", "Use functions, tuples and dicts."),
    "Try": ("`try`", _NO_EXCEPTIONS),
    "TryStar": ("`try`", _NO_EXCEPTIONS),
    "Raise": ("`raise`", _NO_EXCEPTIONS),
    "Global": ("`global`", "Module-level values are read-only. Pass and return values."),
    "Nonlocal": ("`nonlocal`", _NO_REBINDING),
    "Delete": ("`del`", "Use `.pop(…)` to remove an item."),
    "Match": ("`match`", "Use `if` and `elif`."),
    "NamedExpr": ("`:=`", "Assign on a line of its own."),
    "Yield": ("`yield`", _NO_YIELD),
    "YieldFrom": ("`yield`", _NO_YIELD),
    **dict.fromkeys(
        ["AsyncFunctionDef", "AsyncFor", "AsyncWith", "Await"], ("`async`", "Drop it.")
    ),
}
_IGNORED = frozenset(["ctx", "kind", "type_comment", "type_ignores", "type_params"])
BYTES_OF_A_STATEMENT = 10
"""The least that a statement counts toward `file_bytes`. Python needs kilobytes to parse one."""
_COMMENT_OR_STRING = re.compile(
    r"""#.*|(\b[rR]?[fF][rR]?)?(\'\'\'|\"\"\"|'|")(?:\\[\s\S]|(?!\2)[^\\])*+\2?"""
)


def parse(source: Source, limits: Limits, dialect: Dialect) -> tuple[ast.Module, str]:
    """Gives the syntax and its canonical text. Raises `SpecError`."""
    _check_effort(source, limits)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            module = ast.parse(source.text, feature_version=(3, 11))
        _Validator(source, limits, dialect).visit(module, 0, in_function=False, in_loop=False)
        return module, canonical(module)
    except SyntaxError as error:
        raise SpecError(_explain(error, source)) from None
    except (RecursionError, MemoryError, ValueError):
        message, _ = limits.passed("the file is nested too deeply", "nesting")
        raise SpecError(Diagnostic(message, "Split it up.", Site(source.name, 0))) from None


def _check_effort(source: Source, limits: Limits) -> None:
    """Python's parser cannot be stopped, so what would keep it long is refused beforehand."""
    code = _COMMENT_OR_STRING.sub(lambda part: "" if part[0][0] == "#" else "_", source.text)
    statements = code.count(";") + len(re.findall(r"[^\s,] *$", code, re.MULTILINE))
    # It goes through a whole f-string once for each of its fields.
    strings = (part[0] for part in _COMMENT_OR_STRING.finditer(source.text) if part[1])
    rereading = sum(text.count("{") * len(text) for text in strings) >> 10
    if max(statements * BYTES_OF_A_STATEMENT, rereading) > limits.file_bytes:
        what = "the file has too many statements, or too many fields in one f-string"
        raise SpecError(Diagnostic(*limits.passed(what, "file_bytes"), Site(source.name, 0)))


def _explain(error: SyntaxError, source: Source) -> Diagnostic:
    line = min(error.lineno or 1, len(source.lines))
    text = source.line(line)
    column = min(max((error.offset or 1) - 1, 0), len(text))
    message, hint = error.msg, "A spec is written in Python's syntax."
    suffix = PurePath(source.name).suffix
    if suffix and suffix.lower() != ".ft":
        hint = "The file is read as a spec, since its name does not end in .stim or .qasm."
    if named := re.search(r"U\+([0-9A-F]{4,6})", error.msg):
        column = max(text.find(chr(int(named[1], 16)), max(column - 1, 0)), column)
    elif "unterminated" in error.msg and (curly := re.search("[“”‘’]", text[column:])):
        column += curly.start()
    suspect = chr(int(named[1], 16)) if named else text[column : column + 1] or " "
    if cause := pasted(text):
        column = len(text) - len(text.lstrip())
        return Diagnostic(*cause, Site(source.name, line, column, text=text))
    message, hint = lookalike(suspect) or (message, hint)
    if isinstance(error, TabError):
        message, hint = "the indentation mixes tabs and spaces", "Indent with one or the other."
    elif isinstance(error, IndentationError):
        hint = "Indent the lines of one block alike, and further than the line that opens it."
    site = Site(source.name, line, column, text=text)
    return Diagnostic(message, hint, site)


@cache
def _meaningful(fields: tuple[str, ...]) -> list[str]:
    return [field for field in fields if field not in _IGNORED]


class _Validator:
    def __init__(self, source: Source, limits: Limits, dialect: Dialect) -> None:
        self.dialect = dialect
        self.source = source
        self.limits = limits

    def visit(self, node: ast.AST, depth: float, in_function: bool, in_loop: bool) -> None:
        if isinstance(node, (ast.stmt, ast.expr)):
            depth += 1
            if depth > self.limits.nesting:
                message, hint = self.limits.passed("this is nested too deeply", "nesting")
                raise self.source.error(node, message, "Split it up. " + hint)
            problem = self._problem(node, in_function, in_loop)
            if problem:
                raise self.source.error(node, *problem)
        if isinstance(node, ast.FunctionDef):
            in_function, in_loop = True, False
        for field in _meaningful(node._fields):
            value = getattr(node, field)
            looping = in_loop or (field == "body" and isinstance(node, (ast.For, ast.While)))
            for child in value if isinstance(value, list) else [value]:
                if isinstance(child, ast.AST):
                    if type(child) is ast.Starred and field not in ("elts", "args"):
                        hint = "It belongs in a list, a tuple or the arguments of a call."
                        raise self.source.error(child, "`*` is not allowed here", hint)
                    # Python nests each `elif` in the one before, but nobody reads them so.
                    is_elif = field == "orelse" and isinstance(child, ast.If)
                    self.visit(child, depth - 0.875 * is_elif, in_function, looping)

    def _problem(self, node: ast.AST, in_function: bool, in_loop: bool) -> tuple[str, str] | None:
        kind = type(node).__name__
        if kind not in _ALLOWED:
            what, hint = _REFUSED.get(kind, ("this syntax", "Rewrite it more plainly."))
            return f"{what} is not part of the spec language", hint
        match node:
            case ast.Name(id=name) | ast.FunctionDef(name=name) if _is_special(name):
                return f"`{name}` is not part of the spec language", "Choose a plain name."
            case ast.Name() | ast.Constant(value=str()):
                return None  # These are most of a file, and need none of the tests below.
            case ast.Tuple(parts, ast.Store()) | ast.List(parts, ast.Store()):
                if sum(isinstance(part, ast.Starred) for part in parts) > 1:
                    return "only one name may have a `*`", "Remove the others."
            case ast.AnnAssign(target=ast.Subscript(value=ast.Name(id="In"))):
                return pasted(self.source.line(node.lineno))
            case ast.Attribute():
                return _attribute_problem(node, self.dialect)
            case ast.Constant(value=bytes() | complex()):
                hint = 'Use a string or a real number. In an amplitude, write "i" for 1j.'
                return "a spec has no bytes or complex numbers", hint
            case ast.Constant(value=int(number)) if number.bit_length() > self.limits.integer_bits:
                return self.limits.passed("this integer is too large", "integer_bits")
            case ast.Constant(value=value) if value is ...:
                return "`...` is not part of the spec language", "Write `pass` for an empty body."
            case ast.BinOp(op=ast.MatMult()) | ast.AugAssign(op=ast.MatMult()):
                return "`@` is not an operator of the spec language", "Write the sum out."
            case ast.Return() if not in_function:
                return "`return` outside a function", "Indent it under a `def`."
            case ast.Break() | ast.Continue() if not in_loop:
                return f"`{kind.lower()}` outside a loop", "Indent it under a `for` or `while`."
            case ast.With(items=items) if any(item.optional_vars for item in items):
                return "`with … as` is not part of the spec language", "Drop the `as`."
            case ast.ImportFrom(module=module, level=level) if level or "." in (module or "."):
                hint = "`from NAME import …` finds NAME.ft beside it."
                return "an import takes a plain name", hint
            case ast.ImportFrom(names=[ast.alias(name="*")]):
                return "`import *` is not part of the spec language", "List the names you need."
            case ast.FunctionDef(args=spec) | ast.Lambda(args=spec):
                return _repeated([part.arg for part in parameters(spec)], "parameter")
            case ast.Call(keywords=keywords):
                return _repeated([keyword.arg for keyword in keywords if keyword.arg], "keyword")
            case ast.ListComp() | ast.SetComp() | ast.DictComp() | ast.GeneratorExp():
                if any(clause.is_async for clause in node.generators):
                    return "`async` is not part of the spec language", "Drop it."
        return None


def _is_special(name: str) -> bool:
    return len(name) > 4 and name.startswith("__") and name.endswith("__")


def _attribute_problem(node: ast.Attribute, dialect: Dialect) -> tuple[str, str] | None:
    if not isinstance(node.ctx, ast.Load):
        return "attributes cannot be assigned", "Keep the value in a variable or a dict."
    if node.attr in ("format", "format_map"):
        return f"`.{node.attr}` is not part of the spec language", "Use an f-string."
    if node.attr not in (known := ATTRIBUTES | dialect.attributes):
        message = f"no value of a spec has the attribute `{node.attr}`"
        return message, did_you_mean(node.attr, known, dialect.attribute_hint)
    return None


def _repeated(names: list[str], what: str) -> tuple[str, str] | None:
    seen = set()
    for name in names:
        if name in seen:
            return f"the {what} `{name}` is repeated", "Give each name once."
        seen.add(name)
    return None


def canonical(node: Any) -> str:
    """The syntax as text that comments, docstrings, spacing and Python's version do not change."""
    kind = type(node)
    if kind is list:
        return f"[{','.join([canonical(item) for item in node if not _is_remark(item)])}]"
    if kind is ast.JoinedStr:
        return f"JoinedStr({canonical(_merged(node.values))})"
    if isinstance(node, ast.AST):
        parts = [canonical(getattr(node, field)) for field in sorted(_meaningful(node._fields))]
        return f"{kind.__name__}({','.join(parts)})"
    return hex(node) if kind is int else ascii(node)


def _is_remark(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _merged(parts: list[ast.expr]) -> list[Any]:
    """Versions of Python split the literal text of an f-string differently."""
    merged: list[Any] = [""]
    for part in parts:
        if isinstance(part, ast.Constant):
            merged[-1] += part.value
        else:
            merged += [part, ""]
    return merged
