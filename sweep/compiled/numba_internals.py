"""Every use of what numba does not document. `RELIED_ON` lists it, for a test to check."""

import fcntl
import gc
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import cgutils as cgutils
from numba.core import codegen, compiler, event
from numba.core.caching import FunctionCache, NullCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate as AbstractTemplate
from numba.core.typing.templates import AttributeTemplate as AttributeTemplate
from numba.core.typing.templates import infer_global as infer_global
from numba.core.typing.templates import make_concrete_template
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
    "numba.core.compiler_lock:global_compiler_lock",
    "numba.core.dispatcher:Dispatcher.fold_argument_types",
    "numba.core.dispatcher:Dispatcher.get_call_template",
    "numba.core.dispatcher:Dispatcher.get_overload",
    "numba.core.registry:cpu_target.target_context.insert_user_function",
    "numba.core.registry:cpu_target.options.parse_as_flags",
    "numba.core.registry:cpu_target.target_context.refresh",
    "numba.core.registry:cpu_target.typing_context.refresh",
    "numba.core.typing.templates:AbstractTemplate",
    "numba.core.typing.templates:AttributeTemplate",
    "numba.core.typing.templates:infer_global",
    "numba.core.typing.templates:make_concrete_template",
)
_config: Any = numba.config
_TURN_SECONDS = 120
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
        self.compilations: list[ExitStack] = []  # what each one that is under way holds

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
        if found := self._cache.load_overload(signature, context):
            return found
        held = self.compilations[-1]
        if gc.isenabled():
            gc.disable()  # it would take a tenth of the time, and find little
            held.callback(gc.enable)
        if not self.cache_path:
            return None
        held.enter_context(_turn(Path(self.cache_path, f"{self._function.__qualname__}.lock")))
        return self._cache.load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk costs only time
            self._cache.save_overload(signature, compiled)


@contextmanager
def _turn(lock: Path) -> Iterator[None]:
    """Wait while another process compiles the same function, unless it seems to be stuck."""
    with ExitStack() as opened:
        with suppress(OSError):  # without locks, each compiles for itself
            file, deadline = opened.enter_context(lock.open("a")), time.monotonic() + _TURN_SECONDS
            while time.monotonic() < deadline:
                try:
                    fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                except (BlockingIOError, PermissionError):
                    time.sleep(0.02)
        yield


def cached(dispatcher: Any, place: Callable[[], str | None]) -> Any:
    """Have a compiled function keep its code in the folder that `place` gives, if it gives one."""
    assert isinstance(dispatcher._cache, NullCache), "numba's Dispatcher._cache has changed"
    cache = dispatcher._cache = _PlacedCache(dispatcher.py_func, place)
    compile_or_load = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        with global_compiler_lock, ExitStack() as held:
            cache.compilations.append(held)
            held.callback(cache.compilations.pop)
            return compile_or_load(signature)

    dispatcher.compile = compile_in_turn
    return dispatcher


class Unfinished(codegen.JITCodeLibrary):
    """Code that is only ever linked into other code."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = str(self.codegen.target_data)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _flags(**options: Any) -> Any:
    """As numba's own, they take `fastmath` from the function that is being compiled."""
    flags: Any = compiler.Flags()
    cpu_target.options.parse_as_flags(flags, _STEP | options)
    flags.no_compile = True
    return flags


def translate(function: Callable[..., Any], arguments: tuple[Any, ...], **options: Any) -> Any:
    """Type a function and turn it into LLVM code, but leave the optimising to its callers."""
    typing, context = cpu_target.typing_context, cpu_target.target_context
    flags, library = _flags(**options), Unfinished(context.codegen(), function.__name__)
    return compiler.compile_extra(typing, context, function, arguments, None, flags, {}, library)


def translated_for_callers(dispatcher: Any) -> Any:
    """Have compiled callers inline a mere translation. Calls from Python are compiled as ever."""
    function, found = dispatcher.py_func, dict[Any, Any]()

    def translation(arguments: tuple[Any, ...]) -> Any:
        arguments = tuple(map(numba.types.unliteral, arguments))
        key = function, arguments, str(_flags().fastmath)
        if key not in found:
            made = found[key] = translate(function, arguments, forceinline=True)
            cpu_target.target_context.insert_user_function(key, made.fndesc, [made.library])
        return key

    def get_call_template(arguments: Any, keywords: Any) -> Any:
        declared, arguments = dispatcher.fold_argument_types(arguments, keywords)
        signatures = [found[translation(arguments)].signature]
        name = function.__name__
        return make_concrete_template(name, name, signatures), declared, arguments, {}

    dispatcher.get_call_template, dispatcher.get_overload = get_call_template, translation
    return dispatcher


def bare(dispatcher: Any) -> Any:
    """Have a compiled function count no references, which suits one that allocates nothing."""
    dispatcher.targetoptions.update(_BARE)
    return dispatcher
