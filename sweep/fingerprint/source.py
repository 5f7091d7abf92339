"""What a function's source and bytecode say about it."""

import ast
import dis
import hashlib
import inspect
import itertools
import linecache
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

_CHANGING_METHODS = {
    *("append", "appendleft", "extend", "insert", "add", "update", "setdefault", "move_to_end"),
    *("pop", "popleft", "popitem", "remove", "discard", "clear"),
}


def normal(source: str | bytes) -> str:
    """The source without comments, docstrings and layout. Released cubes hold its hash."""
    return ast.unparse(_parse(source))


def _parse(source: str | bytes) -> ast.Module:
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.FunctionDef | ast.ClassDef):
            if ast.get_docstring(node) is not None:
                node.body = node.body[1:] or [ast.Pass()]
            if isinstance(node, ast.FunctionDef) and node in tree.body:
                node.decorator_list = []  # the declaration is compared on its own
    return tree


def _canonical(node: Any) -> Any:
    """A syntax tree as plain lists, alike in every version of Python.

    Fields that are empty are left out, since newer versions add some. So are the empty pieces
    that some versions put in an f-string.
    """
    if isinstance(node, ast.Constant):
        return repr(node.value)
    if isinstance(node, ast.JoinedStr):
        return ["f-string", *(piece for piece in _canonical(node.values) if piece != "''")]
    if isinstance(node, ast.AST):
        fields = {name: value for name, value in ast.iter_fields(node) if value not in (None, [])}
        return [type(node).__name__, *([name, _canonical(fields[name])] for name in sorted(fields))]
    return list(map(_canonical, node)) if isinstance(node, list) else node


def file_hash(function: Any) -> str:
    """A hash of the file that defines a function, as it is now; empty if there is no file."""
    try:
        source = Path(function.__code__.co_filename).read_bytes()
        return hashlib.sha256(ascii(_canonical(_parse(source))).encode()).hexdigest()
    except (AttributeError, OSError, SyntaxError):
        return ""


def codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes(constant)


def _tree_of(code: CodeType | type) -> ast.Module | None:
    """The syntax of a `def` or a class. None for a lambda, and for code typed at a prompt."""
    if getattr(code, "co_name", "") != "<lambda>":
        with suppress(OSError, TypeError, SyntaxError):
            return _parse(textwrap.dedent(inspect.getsource(code)))
    return None


def _lambda_of(code: CodeType) -> ast.Lambda | None:
    """The syntax of a lambda, told from others on its line by where its instructions lie."""
    try:
        tree = ast.parse("".join(linecache.getlines(code.co_filename)))
    except (SyntaxError, ValueError):
        return None
    spans: list[Any] = [span for span in code.co_positions() if None not in span]
    innermost = None
    for node in ast.walk(tree):  # outer nodes come first
        if isinstance(node, ast.Lambda) and node.lineno == code.co_firstlineno:
            body: Any = node.body
            start, end = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
            if any(start <= (a, left) < (b, right) <= end for a, b, left, right in spans):
                innermost = node
    return innermost


def _tree_as_loaded(function: FunctionType) -> ast.AST | None:
    """The syntax of a function. None if there is none, or if it was edited since it was loaded."""
    code = function.__code__
    in_file = None if is_instrumented(function) else _codes_in_file(code.co_filename)
    if in_file is not None:  # other edits may have moved it to another line
        named = (each for each in in_file if each.co_qualname == code.co_qualname)
        same = [each for each in named if _bytecode(each) == _bytecode(code)]
        if not same:
            return None
        code = min(same, key=lambda each: abs(each.co_firstlineno - code.co_firstlineno))
    return _lambda_of(code) if code.co_name == "<lambda>" else _tree_of(code)


def _codes_in_file(file: str) -> list[CodeType] | None:
    """All code in a Python file as it is now. None for a notebook's cell, or any other source."""
    linecache.checkcache(file)
    entry: Any = linecache.cache.get(file, ())
    is_cell = len(entry) > 1 and entry[1] is None  # it has no time of modification
    if is_cell or not file.endswith(".py") or not linecache.getlines(file):
        return None
    return _compiled("".join(linecache.getlines(file)), file)


@lru_cache(maxsize=32)
def _compiled(source: str, file: str) -> list[CodeType]:
    with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
        return list(codes(compile(source, file, "exec", dont_inherit=True)))
    return []


def text_of(definition: FunctionType | type, legacy: bool = False) -> str:
    """What is hashed for a function or a class: its syntax, or if there is none its bytecode.

    `legacy` gives the text of release 0.2.0, which differs between versions of Python.
    """
    if isinstance(definition, type):
        tree: ast.AST | None = _tree_of(definition)
    else:
        code = definition.__code__
        if code.co_filename == "<string>" and definition.__name__.endswith("__"):
            return definition.__name__  # a method that a library has generated
        tree = _tree_of(code) if legacy else _tree_as_loaded(definition)
    if tree is None:
        return "" if isinstance(definition, type) else bytecode_of(definition)
    return ast.unparse(tree) if legacy else ascii(_canonical(tree))


def bytecode_of(function: FunctionType) -> str:
    """The bytecode, names and constants of a function and those nested in it, as text."""
    return _bytecode(function.__code__)


def _bytecode(code: CodeType) -> str:
    def shown(constant: Any) -> Any:
        if isinstance(constant, frozenset):
            return sorted(map(repr, constant))
        return constant.co_name if isinstance(constant, CodeType) else constant

    found = codes(code)
    return repr([(c.co_code, c.co_names, list(map(shown, c.co_consts))) for c in found])


def is_instrumented(function: FunctionType) -> bool:
    """Whether pytest has rewritten the function's `assert`s, which changes its bytecode."""
    return any("@pytest_ar" in code.co_names for code in codes(function.__code__))


def names_in(function: FunctionType) -> set[str]:
    """The attribute names that a function may read, by name or through `getattr`."""
    found = (
        name for code in codes(function.__code__) for name in (*code.co_names, *code.co_consts)
    )
    return {name for name in found if isinstance(name, str) and name.isidentifier()}


def _instructions(function: FunctionType) -> list[dis.Instruction]:
    found = (each for code in codes(function.__code__) for each in dis.get_instructions(code))
    return [each for each in found if each.opname != "EXTENDED_ARG"]


def globals_in(function: FunctionType) -> set[tuple[str, str]]:
    """Each global that a function reads, with the attribute that it takes from it, if any."""
    return {
        (each.argval, after.argval if after.opname in ("LOAD_ATTR", "LOAD_METHOD") else "")
        for each, after in itertools.pairwise(_instructions(function))
        if each.opname in ("LOAD_GLOBAL", "LOAD_NAME")
    }


def rebound_by(function: FunctionType) -> set[str]:
    return {i.argval for i in _instructions(function) if i.opname == "STORE_GLOBAL"}


def imports_in(function: FunctionType) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each module that a function's body imports, with the names taken from it."""
    found = _instructions(function)
    for level, taken, instruction in zip(found, found[1:], found[2:], strict=False):
        if instruction.opname == "IMPORT_NAME":
            with suppress(ImportError):
                name = "." * level.argval + instruction.argval
                yield (
                    resolve_name(name, function.__globals__.get("__package__")),
                    taken.argval or (),
                )


def changed_by(function: FunctionType) -> set[str]:
    """The variables that a function assigns to or changes in place, and which part of each.

    That is `variable.attribute`, `variable[key]` for a key that is written out, or `variable[*]`.
    """
    tree = _tree_of(function.__code__)
    if tree is None:
        return _perhaps_changed_by(function)
    changed = set()
    for node in ast.walk(tree):
        target: ast.AST | None = None
        if isinstance(node, ast.Global | ast.Nonlocal):
            changed.update(node.names)
        elif isinstance(node, ast.Subscript | ast.Attribute) and not isinstance(node.ctx, ast.Load):
            target = node
        elif isinstance(node, ast.Attribute) and node.attr in _CHANGING_METHODS:
            target = node.value
        part = "[*]"
        while isinstance(target, ast.Subscript | ast.Attribute):
            if isinstance(target, ast.Attribute):
                part = f".{target.attr}"
            else:
                part = (
                    f"[{target.slice.value if isinstance(target.slice, ast.Constant) else '*'!s}]"
                )
            target = target.value
        if isinstance(target, ast.Name):
            changed.update((target.id, target.id + part))
    return changed


def _perhaps_changed_by(function: FunctionType) -> set[str]:
    """A cautious `changed_by` from bytecode, for a function whose source is not available."""
    found = _instructions(function)
    pairs = itertools.pairwise(found)
    changed = {str(owner.argval) for owner, use in pairs if str(use.argval) in _CHANGING_METHODS}
    if any(each.opname == "STORE_SUBSCR" for each in found):
        changed |= {name for name, _ in globals_in(function) if name.startswith("_")}
    return changed | {f"{name}[*]" for name in changed} | rebound_by(function)
