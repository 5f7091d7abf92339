"""Every use of what numba does not document. `RELIED_ON` lists it, for a test to check."""

import gc
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import Any

import numba
from numba.core import cgutils as cgutils
from numba.core import codegen, compiler, event
from numba.core.caching import FunctionCache, NullCache
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate as AbstractTemplate
from numba.core.typing.templates import AttributeTemplate as AttributeTemplate
from numba.core.typing.templates import infer_global as infer_global
from numba.extending import typeof_impl

RELIED_ON = (
    "numba:config.CACHE_DIR",
    "numba.extending:typeof_impl.registry",
    "numba:config.NUMBA_NUM_THREADS",
    "numba.core.caching:FunctionCache.load_overload",
    "numba.core.caching:FunctionCache.save_overload",
    "numba.core.caching:NullCache",
    "numba.core.event:register",
    "numba.core.event:Listener.on_start",
    "numba.core.cgutils:alloca_once_value",
    "numba.core.cgutils:gep_inbounds",
    "numba.core.cgutils:get_or_insert_function",
    "numba.core.cgutils:unpack_tuple",
    "numba.core.cgutils:voidptr_t",
    "numba.core.codegen:JITCodeLibrary._finalize_final_module",
    "numba.core.codegen:JITCodeLibrary._optimize_final_module",
    "numba.core.codegen:JITCodeLibrary._optimize_functions",
    "numba.core.compiler:Flags.no_compile",
    "numba.core.compiler:compile_extra",
    "numba.core.registry:cpu_target.options.parse_as_flags",
    "numba.core.registry:cpu_target.target_context.refresh",
    "numba.core.registry:cpu_target.typing_context.refresh",
    "numba.core.typing.templates:AbstractTemplate",
    "numba.core.typing.templates:AttributeTemplate",
    "numba.core.typing.templates:infer_global",
)
_config: Any = numba.config
_BARE = {"no_cfunc_wrapper": True, "_nrt": False}
_STEP = {"nopython": True, "error_model": "numpy", "no_cpython_wrapper": True, **_BARE}


def as_uint64(kind: type) -> Any:
    """Have numba read a subclass of int as uint64, and give that type."""
    if kind not in typeof_impl.registry:
        typeof_impl.register(kind)(lambda value, context: numba.uint64)
    return numba.uint64


def cache_root() -> str:
    """The user's `NUMBA_CACHE_DIR`; empty if there is none."""
    return _config.CACHE_DIR


def most_threads() -> int:
    return _config.NUMBA_NUM_THREADS


def warm_up() -> None:
    """Do what numba would before it first compiles, or loads compiled code."""
    cpu_target.typing_context.refresh()
    cpu_target.target_context.refresh()


def around_compiling(context: Callable[[], AbstractContextManager[Any]]) -> None:
    """Enter a context whenever numba compiles, or loads compiled code."""
    entered: list[AbstractContextManager[Any]] = []

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            entered.append(context())
            entered[-1].__enter__()

        def on_end(self, _: Any) -> None:
            if entered:
                entered.pop().__exit__(None, None, None)

    event.register("numba:compiler_lock", Listener())


class _PlacedCache(NullCache):
    """Asks for its folder when code is compiled, by when all that the code uses is defined."""

    def __init__(self, function: Any, place: Callable[[], str | None]) -> None:
        self._function, self._place = function, place
        self._cache: Any = NullCache()

    @property
    def cache_path(self) -> str | None:
        return self._cache.cache_path

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._cache = NullCache()
        if folder := self._place():
            previous, _config.CACHE_DIR = _config.CACHE_DIR, folder
            try:
                with suppress(RuntimeError):  # it can write nowhere
                    found = FunctionCache(self._function)
                    # Where it cannot write, numba falls back on folders that miss edits.
                    self._cache = found if found.cache_path.startswith(folder) else NullCache()
            finally:
                _config.CACHE_DIR = previous
        return self._cache.load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk costs only time
            self._cache.save_overload(signature, compiled)


def cached(dispatcher: Any, place: Callable[[], str | None]) -> Any:
    """Have a compiled function keep its code in the folder that `place` gives, if it gives one."""
    assert isinstance(dispatcher._cache, NullCache), "numba's Dispatcher._cache has changed"
    dispatcher._cache = _PlacedCache(dispatcher.py_func, place)
    return dispatcher


class Unfinished(codegen.JITCodeLibrary):
    """Code that is only ever linked into other code."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = str(self.codegen.target_data)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def translate(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Type a function and turn it into LLVM code, but leave the optimising to its callers."""
    flags: Any = compiler.Flags()
    context = cpu_target.target_context
    cpu_target.options.parse_as_flags(flags, _STEP)
    flags.no_compile = True
    library = Unfinished(context.codegen(), function.__name__)
    collecting = gc.isenabled()
    gc.disable()  # it would take a tenth of the time, and find little
    try:
        return compiler.compile_extra(
            cpu_target.typing_context, context, function, arguments, None, flags, {}, library
        )
    finally:
        if collecting:
            gc.enable()


def bare(dispatcher: Any) -> Any:
    """Have a compiled function count no references, which suits one that allocates nothing."""
    dispatcher.targetoptions.update(_BARE)
    return dispatcher
