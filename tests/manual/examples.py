"""Reads a page's fenced blocks and runs them, as docs/manual.md describes."""

import os
import re
import shlex
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import click

from ftverify.cli.main import main

ROOT = Path(__file__).parents[2]
_FENCE = re.compile(
    r"^(?: *<!-- test: (?P<mark>[^\n]*) -->\n)?"
    r"(?P<indent> *)(?P<fence>```+|~~~+)(?P<language>[^\n]*)\n"
    r"(?P<text>.*?)^ *(?P=fence)$",
    re.MULTILINE | re.DOTALL,
)
_GADGET = "\n@gadget(faults=[])\ndef nothing(q: BARE):\n    pass\n"


@dataclass(frozen=True)
class Block:
    line: int
    language: str
    mark: str
    slow: bool
    text: str


def blocks_of(page):
    blocks = []
    for found in _FENCE.finditer(page):
        slow, mark = re.fullmatch(r"(slow\b ?)?(.*)", found["mark"] or "").groups()
        text = re.sub(rf"(?m)^{found['indent']}", "", found["text"])
        line = page.count("\n", 0, found.start("fence")) + 1
        blocks.append(Block(line, found["language"], mark, bool(slow), text))
    assert "<!-- test:" not in re.sub(r"`[^`\n]*`", "", _FENCE.sub("", page)), "a stray mark"
    return blocks


def shows(shown, printed):
    def pattern(line):
        if line.strip() == "…":
            return r"(?:.*\n)*?"
        return re.escape(line[:-1]) + ".*\n" if line.endswith("…") else re.escape(line) + "\n"

    return re.fullmatch("".join(map(pattern, shown.splitlines())), printed) is not None


class Reader:
    """Someone who follows a page at a terminal."""

    def __init__(self, folder, slow=False):
        """Runs either the slow blocks or the others, and writes the page's files in any case."""
        self.folder = folder
        self.slow = slow
        self.exit_code = 0
        self.variables = {}

    def follow(self, page):
        blocks = blocks_of(page)
        for index, block in enumerate(blocks):
            try:
                self._follow(block, blocks[index + 1 :])
            except Exception as error:
                error.add_note(f"in the block at line {block.line}; see docs/manual.md")
                raise

    def _follow(self, block, later):
        if self.slow and not block.slow and not block.mark.startswith("file "):
            return
        if block.mark.startswith("not run: ") or (block.slow and not self.slow):
            _check_commands(block.mark.removeprefix("output of ") + "\n" + block.text)
        elif block.mark == "script":
            exec(block.text, self.variables)
        elif name := _after("file ", block.mark):
            assert any(name in each.text + each.mark for each in later), f"{name} is never used"
            (self.folder / name).write_text(block.text, "utf-8")
        elif command := _after("output of ", block.mark):
            self._compare(command, block.text)
        else:
            assert not block.mark, f"unknown mark: {block.mark}"
            self._by_language(block)

    def _by_language(self, block):
        if block.language == "python":
            # `check` refuses a file without a gadget, so a fragment gets one that does nothing.
            spec = block.text + ("" if "@gadget" in block.text else _GADGET)
            (self.folder / "example.ft").write_text(spec, "utf-8")
            self._succeed("ftverify check --engine exhaustive example.ft")
        elif block.language == "sh":
            for command in block.text.splitlines():
                self._succeed(command)
        else:
            assert block.language == "console", "this block is not run, and has no mark"
            before, *steps = re.split(r"(?m)^\$ ", block.text)
            assert not before, "a console block starts with `$ `"
            for step in steps:
                self._compare(*step.split("\n", 1))

    def _succeed(self, command):
        printed = self._run(command)
        assert self.exit_code == 0, f"$ {command}\n{printed}"

    def _compare(self, command, shown):
        printed = self._run(command)
        allowed = (0, 1) if shown.strip("… \n") else (0,)
        assert self.exit_code in allowed and shows(shown, printed), f"$ {command}\n{printed}"

    def _run(self, command):
        line = f"(exit {self.exit_code}); {command.replace('.venv/bin/', '')}"
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        done = subprocess.run(
            ["bash", "-c", line],
            cwd=self.folder,
            env={**os.environ, "PATH": path},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        self.exit_code = done.returncode
        self.folder /= _after("cd ", command)
        return done.stdout


def _after(prefix, text):
    return text.removeprefix(prefix) if text.startswith(prefix) else ""


def _check_commands(text):
    for program, rest in re.findall(
        r"(?m)^(?:\$ )?(?:\.venv/bin/)?(ftverify|make) ([^>\n]*)", text
    ):
        name, *arguments = shlex.split(rest, comments=True)
        if program == "make":
            assert f"\n{name}:" in (ROOT / "Makefile").read_text(), f"no target {name}"
        else:
            command = main.commands[name]
            command.make_parser(click.Context(command)).parse_args(arguments)
