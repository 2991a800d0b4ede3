"""The bundled cases use a driver as a user's own cases must."""

import ast

from tests.support import ROOT

INTERNALS = {"exchange", "history"}


def internals_used(source):
    attributes = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Attribute))
    return [f"line {node.lineno}: .{node.attr}" for node in attributes if node.attr in INTERNALS]


def test_no_case_reaches_into_a_driver():
    files = sorted((ROOT / "testcases").rglob("*.py"))

    found = {str(path): internals_used(path.read_text(encoding="utf-8")) for path in files}

    assert len(found) > 50
    assert {path: uses for path, uses in found.items() if uses} == {}


def test_only_a_use_counts_and_no_comment():
    source = "# The .history of it\nunit.driver.exchange.send(b'')"

    assert internals_used(source) == ["line 2: .exchange"]
