"""Parses OpenQASM 2 and 3 with the reference parser.

`openqasm3.parse` lost to its own parts: it prints errors itself, gives no line for most, takes
registers of version 2 such as `output` for keywords, and is several times slower.
"""

import re
from typing import Any

from antlr4 import BailErrorStrategy, CommonTokenStream, InputStream, PredictionMode
from antlr4.error.ErrorListener import ErrorListener
from antlr4.error.Errors import ParseCancellationException
from openqasm3 import ast
from openqasm3.parser import QASM3ParsingError, QASMNodeVisitor, qasm3Lexer, qasm3Parser

from ftverify.model.limits import Limits
from ftverify.model.source import Site, SpecError
from ftverify.source.circuits.refusal import line_site, past_limit, refusal, stray_character
from ftverify.source.spelling import pasted

_KEYWORDS_OF_2 = (
    "OPENQASM",
    "include",
    "qreg",
    "creg",
    "gate",
    "measure",
    "reset",
    "barrier",
    "if",
)
_DEPTH = dict.fromkeys("([{", 1) | dict.fromkeys(")]}", -1)
_OPERATORS = frozenset("+ - * / % ** & | ^ && || == != < > <= >= << >>".split())  # noqa: SIM905
OPERATORS_PER_LEVEL = 10


class Source:
    def __init__(self, text: str, file: str) -> None:
        self.text, self.file = text, file
        self._lines = text.split("\n")

    def line(self, number: int) -> Site:
        number = max(1, min(number, len(self._lines)))
        return line_site(self.file, number, self._lines[number - 1])

    def site(self, node: ast.QASMNode) -> Site:
        assert node.span is not None
        return self.line(node.span.start_line)._replace(column=node.span.start_column)


def parse(source: Source, limits: Limits) -> list[Any]:
    """The statements. Raises `SpecError`, and `RecursionError` for text that is nested deeply."""
    tokens = _tokens(source, limits)
    if tokens.LA(1) == -1:
        return []
    try:
        try:
            tree = _tree(tokens, PredictionMode.SLL)
        except ParseCancellationException:
            # The quick mode may fail on valid text.
            tree = _tree(tokens, PredictionMode.LL)
        return list(QASMNodeVisitor().visitProgram(tree).statements)
    except ParseCancellationException as error:
        raise _unexpected(source, tokens, error.args[0].offendingToken) from None
    except (QASM3ParsingError, ValueError) as error:
        reason = re.sub(r"^L\d+(:C\d+)?: ", "", str(error))[:200]
        site = source.line(line) if (line := getattr(error, "line", 0)) else Site(source.file, 0)
        raise refusal(site, f"this is not valid OpenQASM: {reason}", "Correct it.") from None


class _Refusing(ErrorListener):  # type: ignore[misc]
    def __init__(self, source: Source) -> None:
        self._source = source

    def syntaxError(self, lexer: Any, symbol: Any, line: int, column: int, *_: Any) -> None:
        site = self._source.line(line)
        message, hint = "this is not valid OpenQASM", "Look for a stray character or quote."
        raise stray_character(site, "//") or refusal(site._replace(column=column), message, hint)


def _fill(stream: Any, source: Source, limits: Limits) -> None:
    """Stops at the first token that is too deep. A chain of operators nests too."""
    depth = signs = operators = 0
    while stream.fetch(1):
        token = stream.tokens[-1]
        text = token.text
        depth += _DEPTH.get(text, 0)
        signs = signs + 1 if text in ("-", "!", "~") else 0
        operators = 0 if text in (";", ",", "{", "}") else operators + (text in _OPERATORS)
        if max(depth + signs, operators // OPERATORS_PER_LEVEL) > limits.nesting:
            what = "brackets or signs are nested too deeply"
            raise past_limit(source.line(token.line), what, "nesting", limits)


def _tokens(source: Source, limits: Limits) -> Any:
    lexer = qasm3Lexer(InputStream(source.text))
    lexer.removeErrorListeners()
    lexer.addErrorListener(_Refusing(source))
    stream = CommonTokenStream(lexer)
    _fill(stream, source, limits)
    tokens = stream.tokens
    version = tokens[1].text if tokens[0].text == "OPENQASM" else "3"
    if version.split(".")[0] not in ("2", "3"):
        message = f"OpenQASM version {version[:20]} is not supported"
        raise refusal(source.line(tokens[0].line), message, "Use version 2 or 3.")
    for token in tokens if version.startswith("2") else ():
        if token.text == "opaque":
            hint = "Give the gate a definition, or leave it out."
            raise refusal(source.line(token.line), "`opaque` is not supported", hint)
        if token.text.isidentifier() and token.text not in _KEYWORDS_OF_2:
            token.type = qasm3Lexer.Identifier
    return stream


def _tree(tokens: Any, mode: Any) -> Any:
    tokens.seek(0)
    parser = qasm3Parser(tokens)
    parser.removeErrorListeners()
    parser._errHandler = BailErrorStrategy()
    parser._interp.predictionMode = mode
    return parser.program()


def _unexpected(source: Source, tokens: Any, token: Any) -> SpecError:
    hint = "Is a `;` or a bracket missing before it?"
    if token.type == -1:
        last = tokens.tokens[max(0, token.tokenIndex - 1)]
        return refusal(source.line(last.line), "the file ends too soon", "Is a `;` or `}` missing?")
    site = source.line(token.line)._replace(column=token.column)
    message = f"`{token.text[:40]}` is not valid OpenQASM here"
    return refusal(site, *pasted(site.text) or (message, hint))
