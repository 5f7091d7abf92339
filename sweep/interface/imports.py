"""Which modules a piece of source imports, and which modules are the user's own."""

import ast
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import resolve_name
from pathlib import Path

PROJECT = frozenset({"sweep", "networks", "kernels", "analysis", "cluster"})
_HOME = Path(__file__).parents[2]


def is_users(name: str | None) -> bool:
    """Whether a loaded module is the user's own, rather than an installed one."""
    top = (name or "").partition(".")[0]
    file = getattr(sys.modules.get(name or ""), "__file__", None) or ""
    if top == "__main__":
        return True
    if top in PROJECT:  # a user's own analysis.py has such a name too
        return bool(file) and not Path(file).is_relative_to(_HOME / top)
    return not (is_installed(file) or top in sys.stdlib_module_names)


def is_installed(file: str) -> bool:
    return "site-packages" in file or "dist-packages" in file


def imported_names(source: str | bytes, package: str, loading: bool = False) -> Iterator[str]:
    """The dotted name of all that the source imports; not each is a module.

    With `loading`, only what it imports as it loads, and not inside functions.
    """
    nodes: list[ast.AST] = [ast.parse(source)]
    for node in nodes:
        if not (loading and isinstance(node, ast.FunctionDef)):
            nodes.extend(
                each for each in ast.iter_child_nodes(node) if not isinstance(each, ast.expr)
            )
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = resolve_name("." * node.level + (node.module or ""), package)
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


def local_files(module: str, folder: Path) -> list[Path]:
    """A module's file, and every file in `folder` that it imports, directly or not."""
    found: list[Path] = []
    waiting = [module]
    while waiting:
        parts = waiting.pop().split(".")
        loaded = getattr(sys.modules.get(parts[0]), "__file__", None)
        if loaded and not Path(loaded).resolve().is_relative_to(folder):
            continue  # an installed package of the same name comes first
        packages = [folder.joinpath(*parts[: n + 1], "__init__.py") for n in range(len(parts))]
        for file in (*packages, folder.joinpath(*parts[:-1], f"{parts[-1]}.py")):
            if file not in found and file.is_file() and (is_users(parts[0]) or not loaded):
                found.append(file)
                with suppress(SyntaxError):
                    package = ".".join(file.relative_to(folder).parts[:-1])
                    waiting.extend(imported_names(file.read_bytes(), package))
    return found
