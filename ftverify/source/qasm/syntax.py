"""Parses OpenQASM 2 and 3 by recursive descent, one statement of the file at a time.

The reference parser, `openqasm3`, lost: it is over ten times as costly, and it takes registers of
version 2 such as `output` for keywords. The tests compare the two.

An expression is a tuple that starts with its form: `("literal", value)`, `("name", name)`,
`("index", base, selection)`, `("unary", operator, operand)`, `("binary", operator, left, right)`,
`("call", name, arguments)`, `("cast", type, operand)` or `("measure", qubits)`. A selection is an
expression, `("set", members)` or `("range", start, step, end)`. A type is `(kind, width)`.
"""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from ftverify.model.limits import Limits
from ftverify.model.source import Site, SpecError, refusal
from ftverify.source.circuits.refusal import line_site, past_limit, stray_character
from ftverify.source.qasm.values import DURATION, KINDS, UnreadableError, literal
from ftverify.source.spelling import pasted

Syntax = tuple[Any, ...]

OPERATORS_PER_LEVEL = 10
FREE_TERMS = 6

_TOKEN = re.compile(
    r"""(?:[ \t\r\n]+|//[^\n]*|/\*.*?\*/)*+
    ( [^\W\d]\w* | [,;\[\](){}] | 0[xX][0-9a-fA-F_]+ | 0[bB][01_]+ | 0o[0-7_]+
    | (?:[0-9][0-9_]*\.?[0-9_]*|\.[0-9][0-9_]*) (?:[eE][-+]?[0-9]+)? (?:[ \t]*(?:dt|[nuµm]?s)\b)?
    | \$[0-9]+ | "[^"\n]*" | '[^'\n]*' | \#pragma | @[^\W\d][\w.]*
    | -> | \+\+ | && | \|\| | /\* | (?:\*\*|<<|>>|[-+*/%&|^<>=!])=? | . | \Z )""",
    re.VERBOSE | re.DOTALL,
)
_PLAIN_OPERAND = re.compile(r"([a-zA-Z_][a-zA-Z0-9_]*)\[([0-9]{1,9})\]")
_KEYWORDS_OF_2 = frozenset(
    ["OPENQASM", "include", "qreg", "creg", "gate", "opaque", "measure", "reset", "barrier", "if"]
)
_UNSUPPORTED = "input extern cal defcal defcalgrammar pragma #pragma end array complex durationof"
_KEYWORDS_OF_3 = (_KEYWORDS_OF_2 - {"opaque"}).union(
    KINDS,
    _UNSUPPORTED.split(),
    ["qubit", "const", "output", "let", "def", "return", "else", "for", "in", "while", "break"],
    ["continue", "switch", "case", "default", "box", "delay", "gphase", "true", "false"],
    ["ctrl", "negctrl", "inv"],
)
_LEVELS = "++, ||, &&, |, ^, &, == !=, < <= > >=, << >>, + -, * / %, **"
_BINDING = {each: rank for rank, level in enumerate(_LEVELS.split(", ")) for each in level.split()}
_ASSIGNMENTS = ("=", "+=", "-=", "*=", "/=", "%=", "**=", "&=", "|=", "^=", "<<=", ">>=")
_SUPPORTED = "The manual's page on Stim and OpenQASM lists what is read."


class Statement(NamedTuple):
    node: Syntax
    site: Site
    cost: int
    """Of running it once, without the statements within it. Long expressions cost more."""
    jumps: bool
    """Whether it is or holds a `break`, a `continue` or a `return`."""


Body = tuple[Statement, ...]


class Parser:
    """Raises `SpecError`, and `RecursionError` for text that is nested deeply."""

    def __init__(self, text: str, file: str, limits: Limits) -> None:
        self._text, self._file, self._limits = text, file, limits
        self._line, self._line_end = line_site(file, 0, ""), -1
        self._depth = self._terms = self._jumps = 0
        self._in_angle_of_2 = False
        self._keywords = _KEYWORDS_OF_3
        self._tokens = _TOKEN.finditer(text)
        self._match = next(self._tokens)
        self._token: str = self._match[1]
        self.version = 3
        if self._token == "OPENQASM":
            self._read_version()

    def statements(self) -> Iterator[Statement]:
        while self._token:
            yield self._statement()

    def _read_version(self) -> None:
        self._take()
        major = self._token.split(".")[0]
        if major[:1].isdigit() and major not in ("2", "3"):
            message = f"OpenQASM version {self._token[:20]} is not supported"
            raise refusal(self._site(), message, "Use version 2 or 3.")
        if not major[:1].isdigit():
            raise self._unexpected()
        self.version = int(major)
        self._keywords = _KEYWORDS_OF_2 if self.version == 2 else _KEYWORDS_OF_3
        self._take()
        self._expect(";")

    def _take(self) -> str:
        taken = self._token
        self._match = next(self._tokens, self._match)
        self._token = self._match[1]
        return taken

    def _accept(self, token: str) -> bool:
        return self._token == token and bool(self._take())

    def _expect(self, token: str) -> None:
        if self._token != token:
            raise self._unexpected()
        self._take()

    def _site(self) -> Site:
        """Of the next token, or of the end of the last one if there is no other."""
        text, at = self._text, self._match.start(1) if self._token else self._match.start()
        if at > self._line_end:
            number = self._line.line + (self._line_end < 0)
            number += text.count("\n", max(0, self._line_end), at)
            self._line_end = end if (end := text.find("\n", at)) >= 0 else len(text)
            line = text[text.rfind("\n", 0, at) + 1 : self._line_end]
            self._line = line_site(self._file, number, line)
        column = at - self._line_end + len(self._line.text)
        if self._token and column != self._line.column:
            return self._line._replace(column=column)
        return self._line

    def _unexpected(self) -> SpecError:
        site, token = self._site(), self._token
        if not token or token == "/*":
            return refusal(site, "the file ends too soon", "Is a `;`, `}` or `*/` missing?")
        if token in self._keywords and token in _UNSUPPORTED.split():
            return refusal(site, f"`{token}` is not supported", _SUPPORTED)
        message = f"`{token[:40]}` is not valid OpenQASM here"
        hint = "Is a `;` or a bracket missing before it?"
        stray = not (token.isascii() and token.isprintable()) or token == "`"
        return (stray and stray_character(site, "//")) or refusal(
            site, *pasted(site.text) or (message, hint)
        )

    def _deeper(self, operators: int = 0) -> None:
        """A chain of operators nests too."""
        if self._depth + operators // OPERATORS_PER_LEVEL > self._limits.nesting:
            what = "brackets or signs are nested too deeply"
            raise past_limit(self._site(), what, "nesting", self._limits)

    def _name(self) -> str:
        if not self._token.isidentifier() or self._token in self._keywords:
            raise self._unexpected()
        return self._take()

    def _list(self, item: Callable[[], Any], closing: str) -> Syntax:
        """Takes the closing token too, unless that opens a block."""
        items = []
        while self._token != closing:
            items.append(item())
            if self._token != ",":
                break
            self._take()
        if closing != "{":
            self._expect(closing)
        return tuple(items)

    def _statement(self) -> Statement:
        site, outer_terms, jumps = self._site(), self._terms, self._jumps
        self._terms = 0
        if self._token in self._keywords:
            node = self._keyword_statement(site)
        elif self._token == "{":
            node = ("box", None, self._block())
        elif self._token[:1] == "@" and self._token != "@":
            self._tokens = _TOKEN.finditer(self._text, self._line_end)
            node = ("annotation", self._take())
        else:
            node = self._named_statement(site)
        cost, self._terms = max(1, self._terms - FREE_TERMS), outer_terms
        return Statement(node, site, cost, self._jumps > jumps)

    def _block(self) -> Body:
        """A single statement, with its annotations, needs no braces."""
        self._depth += 1
        self._deeper()
        if self._accept("{"):
            statements = []
            while not self._accept("}"):
                statements.append(self._statement())
        else:
            statements = [self._statement()]
            while statements[-1].node[0] == "annotation":
                statements.append(self._statement())
        self._depth -= 1
        return tuple(statements)

    def _named_statement(self, site: Site) -> Syntax:
        """A gate, an assignment, or a call of a subroutine."""
        name = self._name()
        if self._token == "[" or self._token in _ASSIGNMENTS:
            target = self._indexed(("name", name))
            if self._token not in _ASSIGNMENTS:
                # The brackets hold the duration of a gate.
                return self._gate_call(name, (), target[2])
            operator, value = self._take()[:-1], self._expression()
            self._expect(";")
            return "assign", target, ("binary", operator, target, value) if operator else value
        angles: Syntax = ()
        if self._accept("("):
            self._in_angle_of_2 = self.version == 2
            angles = self._list(self._expression, ")")
            self._in_angle_of_2 = False
            if self._token == "@":
                raise _modifier(site, name)
            if self._accept(";"):
                return "evaluate", ("call", name, angles)
        return self._gate_call(name, angles, self._width())

    def _gate_call(self, name: str, angles: Syntax, duration: Syntax | None) -> Syntax:
        if duration and self._token == ";":
            raise self._unexpected()
        return "apply", name, angles, self._list(self._operand, ";"), duration

    def _keyword_statement(self, site: Site) -> Syntax:
        node: Syntax
        match self._token:
            case "measure":
                measured = self._expression()
                node = ("evaluate", measured)
                if self._accept("->"):
                    node = ("assign", self._operand(), measured)
            case "reset":
                self._take()
                node = ("reset", self._operand())
            case "barrier" | "delay":
                keyword, duration = self._take(), None
                if keyword == "delay" and self.version == 2:
                    self._expect("(")
                    duration = ("binary", "*", self._expression(), ("literal", DURATION))
                    self._expect(")")
                elif keyword == "delay":
                    self._expect("[")
                    duration = self._expression()
                    self._expect("]")
                return keyword, duration, self._list(self._operand, ";")
            case "qreg" | "creg":
                kind, name = "qubit" if self._take() == "qreg" else "bit", self._name()
                node = ("declare", (kind, self._width()), name, None, False)
            case word if word in KINDS or word in ("qubit", "const", "output"):
                constant = self._accept("const")
                self._accept("output")
                kind_and_width, name = self._type(), self._name()
                start = self._expression() if self._accept("=") else None
                node = ("declare", kind_and_width, name, start, constant)
            case "let":
                _, name = self._take(), self._name()
                self._expect("=")
                node = ("let", name, self._expression())
            case "include":
                self._take()
                if len(self._token) < 2 or self._token[0] not in "\"'":
                    raise self._unexpected()
                node = ("include", self._take()[1:-1])
            case "gphase":
                return "gphase", self._condition(), self._list(self._operand, ";")
            case "break" | "continue" | "return":
                self._jumps += 1
                keyword = self._take()
                given = keyword == "return" and not self._token.startswith(";")
                node = (keyword, self._expression() if given else None)
            case "ctrl" | "negctrl" | "inv":
                raise _modifier(site, self._token)
            case "opaque":
                self._take()
                if not self._accept("delay"):
                    hint = "Give the gate a definition, or leave it out."
                    raise refusal(site, "`opaque` is not supported", hint)
                # Qiskit declares `delay` like this, since version 2 lacks it.
                self._keywords |= {"delay"}
                self._expect("(")
                self._name()
                self._expect(")")
                self._name()
                node = ("box", None, ())
            case _:
                return self._compound_statement()
        self._expect(";")
        return node

    def _compound_statement(self) -> Syntax:
        match self._token:
            case "if":
                condition, then = self._condition(), self._block()
                has_else = self.version == 3 and self._accept("else")
                return "if", condition, then, self._block() if has_else else ()
            case "while":
                return "while", self._condition(), self._block()
            case "switch":
                subject, cases = self._condition(), list[tuple[Syntax, Body]]()
                self._expect("{")
                while self._accept("case"):
                    cases.append((self._list(self._expression, "{"), self._block()))
                default = self._block() if self._accept("default") else ()
                self._expect("}")
                return "switch", subject, cases, default
            case "for":
                self._take()
                kind_and_width, name = self._type(), self._name()
                self._expect("in")
                if self._accept("["):
                    values = self._selection()
                    if values[0] != "range":
                        raise self._unexpected()
                    self._expect("]")
                else:
                    values = self._selection()
                return "for", kind_and_width, name, values, self._block()
            case "box":
                self._take()
                return "box", self._width(), self._block()
            case "gate":
                _, name = self._take(), self._name()
                angles = self._list(self._name, ")") if self._accept("(") else ()
                return "gate", name, angles, self._list(self._name, "{"), self._braces()
            case "def":
                _, name = self._take(), self._name()
                self._expect("(")
                parameters = self._list(self._parameter, ")")
                result = self._type() if self._accept("->") else None
                return "def", name, parameters, result, self._braces()
        raise self._unexpected()

    def _braces(self) -> Body:
        if self._token != "{":
            raise self._unexpected()
        return self._block()

    def _condition(self) -> Syntax:
        """The expression in round brackets after a keyword."""
        self._take()
        self._expect("(")
        condition = self._expression()
        self._expect(")")
        return condition

    def _parameter(self) -> Syntax:
        if self._token in ("qreg", "creg"):
            kind, name = "qubit" if self._take() == "qreg" else "bit", self._name()
            return (kind, self._width()), name
        return self._type(), self._name()

    def _type(self) -> Syntax:
        if self._token not in KINDS and self._token != "qubit":
            raise self._unexpected()
        return self._take(), self._width()

    def _width(self) -> Syntax | None:
        if not self._accept("["):
            return None
        width = self._expression()
        self._expect("]")
        return width

    def _operand(self) -> Syntax:
        # Most of a long file is operands such as `q[12]`, and these are taken in one piece.
        plain = _PLAIN_OPERAND.match(self._text, self._match.start(1))
        if plain and plain[1] not in self._keywords:
            self._tokens = _TOKEN.finditer(self._text, plain.end())
            self._take()
            return self._indexed(_plain_operand(*plain.groups()))
        physical = self._token[:1] == "$" and self._token != "$"
        return self._indexed(("name", self._take() if physical else self._name()))

    def _indexed(self, node: Syntax) -> Syntax:
        while self._token == "[":
            self._take()
            self._terms += node[0] == "index"
            node = ("index", node, self._selection())
            if self._token == ",":
                hint = "Write one, as in `q[0]`, or a set, as in `q[{0, 2}]`."
                raise refusal(self._site(), "several indices are not supported", hint)
            self._expect("]")
        return node

    def _selection(self) -> Syntax:
        if self._accept("{"):
            members = self._list(self._expression, "}")
            self._terms += len(members)
            return "set", members
        start = None if self._token == ":" else self._expression()
        if start and self._token != ":":
            return start
        self._take()
        second = None if self._token in (":", "]") else self._expression()
        if not self._accept(":"):
            return "range", start, None, second
        return "range", start, second, self._expression()

    def _expression(self, weakest: int = 0) -> Syntax:
        self._deeper()
        self._depth += 1
        node, operators = self._primary(), 0
        while self._token in _BINDING:
            # In an angle of version 2, `^` is the power.
            operator = "**" if self._token == "^" and self._in_angle_of_2 else self._token
            if _BINDING[operator] < weakest:
                break
            self._take()
            self._terms, operators = self._terms + 1, operators + 1
            self._deeper(operators)
            right = self._expression(_BINDING[operator] + (operator != "**"))
            node = ("binary", operator, node, right)
        self._depth -= 1
        return node

    def _primary(self) -> Syntax:
        token = self._token
        if token[:1].isdigit() or (token[1:] and token[0] in '."') or self._is("true", "false"):
            try:
                value = literal(token, real=self._in_angle_of_2)
            except UnreadableError as error:
                raise refusal(self._site(), error.message, error.hint) from None
            self._take()
            return "literal", value
        if token in ("-", "!", "~"):
            self._terms += 1
            return "unary", self._take(), self._expression(_BINDING["**"])
        if self._accept("measure"):
            return "measure", self._operand()
        if self._accept("("):
            node = self._expression()
            self._expect(")")
        elif token in KINDS and token in self._keywords:
            self._terms += 1
            kind_and_width = self._type()
            self._expect("(")
            node = ("cast", kind_and_width, self._expression())
            self._expect(")")
        else:
            node = self._operand()
            if node[0] == "name" and self._accept("("):
                node = ("call", token, self._list(self._expression, ")"))
                self._terms += 1 + len(node[2])
        return self._indexed(node)

    def _is(self, *keywords: str) -> bool:
        return self._token in keywords and self._token in self._keywords


@lru_cache(maxsize=1 << 14)
def _plain_operand(name: str, index: str) -> Syntax:
    return "index", ("name", name), ("literal", literal(index, real=False))


def _modifier(site: Site, name: str) -> SpecError:
    message = f"the modifier `{name}` is not supported"
    return refusal(site, message, "Use a standard gate, such as `cx` or `sdg`.")
