"""Two contract types for import-linter, which pyproject.toml uses."""

import ast
from collections.abc import Iterator
from importlib.util import resolve_name
from pathlib import Path

from grimp import ImportGraph
from importlinter import Contract, ContractCheck, output
from importlinter.contracts.layers import LayersContract

# These folders are installed inside `hil`, where import-linter does not look for them.
MOVED = ("fixtures", "testcases")


class InstalledLayers(LayersContract):
    """A `layers` contract about the names under which the packages are installed."""

    def check(self, graph: ImportGraph, verbose: bool) -> ContractCheck:
        return super().check(as_installed(graph), verbose)


class NoMutualImports(Contract):
    """No two modules import each other, not even in a function or under TYPE_CHECKING."""

    def check(self, graph: ImportGraph, verbose: bool) -> ContractCheck:
        graph = as_installed(graph)
        pairs = [
            (one, other)
            for one in sorted(graph.modules)
            for other in sorted(graph.find_modules_directly_imported_by(one))
            if one < other and graph.direct_import_exists(importer=other, imported=one)
        ]
        return ContractCheck(kept=not pairs, metadata={"pairs": pairs})

    def render_broken_contract(self, check: ContractCheck) -> None:
        for one, other in check.metadata["pairs"]:
            output.print_error(f"{one} and {other} import each other")


def as_installed(graph: ImportGraph) -> ImportGraph:
    """Copy the graph with the installed names, and add the imports that use those names."""
    installed = ImportGraph()
    for module in graph.modules:
        installed.add_module(_installed_name(module))
        for imported in graph.find_modules_directly_imported_by(module):
            for found in graph.get_import_details(importer=module, imported=imported):
                names = {key: _installed_name(found[key]) for key in ("importer", "imported")}
                installed.add_import(**found | names)
    modules = installed.modules
    moved = {_installed_name(module) for module in graph.modules} - graph.modules
    for path in (path for top in ("hil", *MOVED) for path in Path(top).rglob("*.py")):
        for name, node in _imports_in(path):
            # In `from package import name`, the name may be a module or a member.
            imported = name if name in modules else name.rpartition(".")[0]
            if imported in moved:
                installed.add_import(
                    importer=_installed_name(_module_at(path)),
                    imported=imported,
                    line_number=node.lineno,
                    line_contents=ast.unparse(node),
                )
    return installed


def _installed_name(module: str) -> str:
    return f"hil.{module}" if module.partition(".")[0] in MOVED else module


def _module_at(path: Path) -> str:
    return ".".join(path.with_suffix("").parts).removesuffix(".__init__")


def _imports_in(path: Path) -> Iterator[tuple[str, ast.stmt]]:
    """Each name that a file imports, with its statement. Nothing if it names no moved folder."""
    source = path.read_text(encoding="utf-8")
    if not any(name in source for name in MOVED):
        return
    package = _installed_name(".".join(path.parent.parts))
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from ((alias.name, node) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((f"{base}.{alias.name}", node) for alias in node.names)
