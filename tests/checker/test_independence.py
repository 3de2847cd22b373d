"""The checker shares the model's data types with the engines, and none of their meaning."""

import ast
import sys
from pathlib import Path

import ftverify.checker

SHARED_MEANING = {"jumps", "decay_targets", "in_range", "OPERATIONS", "PAULI_LETTERS"}
TABLE_FIELDS = {"type", "matrix", "drain", "pauli_site", "jump_site", "stretched"}


def test_the_checker_has_semantics_of_its_own():
    files = list(Path(ftverify.checker.__file__).parent.rglob("*.py"))
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text()))]
    imported = [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
    assert imported
    for node in imported:
        names = {alias.name for alias in node.names}
        for module in [node.module] if isinstance(node, ast.ImportFrom) else names:
            ours = f"{module}.".startswith(("ftverify.model.", "ftverify.checker."))
            assert ours or module.split(".")[0] in sys.stdlib_module_names
        assert not names & SHARED_MEANING
    assert not {node.attr for node in nodes if isinstance(node, ast.Attribute)} & TABLE_FIELDS
