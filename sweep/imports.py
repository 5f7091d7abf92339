"""Find the modules that source code imports, and tell a user's modules from installed ones."""

import ast
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import resolve_name
from pathlib import Path

from sweep.errors import PACKAGES, is_installed, is_our_file


def is_user_module(name: str | None) -> bool:
    """Whether a loaded module is the user's code, and not ours, installed or part of Python."""
    package = (name or "").partition(".")[0]
    file = getattr(sys.modules.get(name or ""), "__file__", None) or ""
    if package == "__main__":
        return True
    if package in PACKAGES:  # a user's own analysis.py has such a name too
        return bool(file) and not is_our_file(file)
    return not (is_installed(file) or package in sys.stdlib_module_names)


def imported_names(
    source: str | bytes, package: str, skip_functions: bool = False
) -> Iterator[str]:
    """The dotted names that source code imports. `from a import b` gives both `a` and `a.b`.

    Relative imports start from `package`. `skip_functions` leaves out imports inside functions.
    """
    nodes: list[ast.AST] = [ast.parse(source)]
    for node in nodes:
        if skip_functions and isinstance(node, ast.FunctionDef):
            continue
        nodes += [child for child in ast.iter_child_nodes(node) if not isinstance(child, ast.expr)]
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield module
                yield from (f"{module}.{alias.name}" for alias in node.names)


def local_files(module: str, folder: Path) -> list[Path]:
    """A module's file, and every file in `folder` that it imports, directly or not."""
    files: list[Path] = []
    pending = [module]
    while pending:
        parts = pending.pop().split(".")
        loaded = getattr(sys.modules.get(parts[0]), "__file__", None)
        if loaded and not (
            Path(loaded).resolve().is_relative_to(folder) and is_user_module(parts[0])
        ):
            continue  # the name belongs to an installed package, or to a file elsewhere
        packages = [folder.joinpath(*parts[: n + 1], "__init__.py") for n in range(len(parts))]
        for file in (*packages, folder.joinpath(*parts[:-1], f"{parts[-1]}.py")):
            if file not in files and file.is_file():
                files.append(file)
                with suppress(SyntaxError):
                    package = ".".join(file.relative_to(folder).parts[:-1])
                    pending.extend(imported_names(file.read_bytes(), package))
    return files
