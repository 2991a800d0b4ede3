"""Draws mutants of a simulator's source, with Cosmic Ray's operators."""

import ast
import hashlib
import importlib.util
import re
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator, operator_names

# An operator is replaced by one of its own kind. The others only make errors of Python's.
_ARITHMETIC, _BITWISE = "(Add|Sub|Mul|Div|FloorDiv|Mod)", "(BitOr|BitAnd|BitXor|LShift|RShift)"
_ORDER = "(Eq|NotEq|Lt|LtE|Gt|GtE)"
_USED = re.compile(
    f"core/(ReplaceBinaryOperator_({_ARITHMETIC}_{_ARITHMETIC}|{_BITWISE}_{_BITWISE})"
    f"|ReplaceComparisonOperator_({_ORDER}_{_ORDER}|Is_IsNot|IsNot_Is)"
    "|ReplaceUnaryOperator_Delete_(USub|Invert|Not)|Replace[A-Za-z]+With[A-Za-z]+"
    "|AddNot|NumberReplacer|ZeroIterationForLoop)"
)


@dataclass(frozen=True)
class Mutant:
    name: str
    """It stays the same when other lines change, or the module moves."""
    module: str
    line: int
    before: str
    after: str
    source: str


def draw(modules, seed):
    """Each place that can be mutated, once, in a seeded order, with one of its operators.

    `modules` gives each module a key that stands for it in the hashes, so that it can be moved.
    """
    places = [place for module, key in modules.items() for place in _places(module, key)]
    for key, module, source, line, choices in sorted(places, key=lambda p: _hash(seed, p[0])):
        name, mutate = min(choices, key=lambda choice: _hash(seed, key, choice[0]))
        mutated = mutate()
        before, after = (text.split("\n")[line - 1].strip() for text in (source, mutated))
        yield Mutant(_hash(key, name)[:8], module, line, before, after, mutated)


def _places(module, module_key):
    source = Path(importlib.util.find_spec(module).origin).read_text(encoding="utf-8")
    lines, skipped, choices = source.split("\n"), _types_and_asserts(source), defaultdict(list)
    nodes = list(ast_nodes(get_ast(source)))
    for name in sorted(filter(_USED.fullmatch, operator_names())):
        operator = get_operator(name)()
        spans = [(n, s) for node in nodes for n, s in enumerate(operator.mutation_positions(node))]
        for occurrence, (index, (start, end)) in enumerate(spans):
            if not any(first <= start < last for first, last in skipped):
                mutate = partial(mutate_code, source, operator, occurrence)
                choices[start, end].append((f"{name} {index}", mutate))
    for step in _steps(source):
        place = (step.lineno, step.col_offset), (step.lineno, -1)
        choices[place].append(("forget", partial(_without, lines, step)))
    for ((line, column), (_, last)), operators in choices.items():
        twins_before = lines[: line - 1].count(lines[line - 1])
        key = f"{module_key} {lines[line - 1]} {twins_before} {column} {last}"
        yield key, module, source, line, operators


def _steps(source):
    """Calls and changes of state. Cosmic Ray has no operator that forgets one."""
    for function in ast.walk(ast.parse(source)):
        if isinstance(function, ast.FunctionDef) and function.name != "__init__":
            for node in ast.walk(function):
                is_call = isinstance(node, ast.Expr) and isinstance(node.value, ast.Call)
                sets = isinstance(node, ast.Assign) and ast.unparse(node).startswith("self.")
                if is_call or sets or isinstance(node, ast.AugAssign):
                    yield node


def _without(lines, step):
    nothing = " " * step.col_offset + "pass"
    return "\n".join([*lines[: step.lineno - 1], nothing, *lines[step.end_lineno :]])


def _types_and_asserts(source):
    found = []
    for node in ast.walk(ast.parse(source)):
        found += [getattr(node, "annotation", None), getattr(node, "returns", None)]
        found += [node] * isinstance(node, ast.Assert)
    return [((n.lineno, n.col_offset), (n.end_lineno, n.end_col_offset)) for n in found if n]


def _hash(*parts):
    return hashlib.sha256(repr(parts).encode()).hexdigest()
