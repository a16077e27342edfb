"""The project's own import-linter contracts: private modules, and no import circles."""

import ast
import graphlib
import importlib.util
from functools import cache
from pathlib import Path

from grimp import ImportGraph
from importlinter import Contract, ContractCheck, fields, output


class PrivateModules(Contract):
    """`a.b._c` may be imported by `a.b` and the modules under it alone."""

    def check(self, graph: ImportGraph, verbose: bool, **options: object) -> ContractCheck:
        trespasses = [
            f"{importer} -> {module}"
            for module in sorted(graph.modules)
            if "._" in module
            for importer in sorted(graph.find_modules_that_directly_import(module))
            if not f"{importer}.".startswith(f"{module.rpartition('._')[0]}.")
        ]
        return ContractCheck(kept=not trespasses, metadata={"trespasses": trespasses})

    def render_broken_contract(self, check: ContractCheck) -> None:
        for trespass in check.metadata["trespasses"]:
            output.print_error(trespass, bold=False)


class NoCircles(Contract):
    """No module imports itself through others, even inside a function or only for types.

    A name that a package's `__init__.pyi` offers counts as an import of the module that has it.
    """

    ignore_imports = fields.SetField(subfield=fields.StringField(), required=False)

    def check(self, graph: ImportGraph, verbose: bool, **options: object) -> ContractCheck:
        imports = {name: _imported_by(name, graph) for name in sorted(graph.modules)}
        for ignored in self.contract_options.get("ignore_imports", ()):
            importer, imported = ignored.split(" -> ")
            imports[importer].remove(imported)
        try:
            graphlib.TopologicalSorter(imports).prepare()
        except graphlib.CycleError as error:
            return ContractCheck(kept=False, metadata={"circle": error.args[1][::-1]})
        return ContractCheck(kept=True)

    def render_broken_contract(self, check: ContractCheck) -> None:
        output.print_error(" -> ".join(check.metadata["circle"]), bold=False)


def _imported_by(module: str, graph: ImportGraph) -> set[str]:
    imported = graph.find_modules_directly_imported_by(module)
    for source, name in _from_imports(module, ".py"):
        if source in imported:
            imported |= {home for home, offered in _from_imports(source, ".pyi") if offered == name}
    return imported


@cache
def _from_imports(module: str, suffix: str) -> list[tuple[str, str]]:
    """The source and name of each `from source import name` in a module, or in its stub."""
    root, *inner = module.split(".")
    spec = importlib.util.find_spec(root)
    path = Path(str(spec and spec.origin)).parent.joinpath(*inner)
    package = module if path.is_dir() else module.rpartition(".")[0]
    file = (path / "__init__" if path.is_dir() else path).with_suffix(suffix)
    return [
        (importlib.util.resolve_name("." * node.level + (node.module or ""), package), alias.name)
        for node in ast.walk(ast.parse(file.read_bytes() if file.exists() else ""))
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    ]
