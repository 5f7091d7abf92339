"""Every use of what numba and llvmlite do not promise to keep.

All of it only saves time. If a part in `RELIED_ON` has gone or takes other parameters, the feature
that needs it is switched off and plain numba gives the same numbers. So no part is imported
before it has been checked.
"""

import inspect
import pkgutil
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba import extending, types

from sweep.garbage import collector_paused

#: Each part with the names of its parameters, or None if it only has to exist.
RELIED_ON = {
    "llvmlite.ir:Type.as_pointer": "self addrspace",
    "llvmlite.ir:Module.declare_intrinsic": "self intrinsic tys fnty",
    "numba:config.CACHE_DIR": None,
    "numba.core.base:BaseContext.insert_user_function": "self func fndesc libs",
    "numba.core.base:BaseContext.make_array": "self typ",
    "numba.core.caching:FunctionCache": "py_func",
    "numba.core.caching:FunctionCache.cache_path": None,
    "numba.core.caching:FunctionCache.load_overload": "self sig target_context",
    "numba.core.caching:FunctionCache.save_overload": "self sig data",
    "numba.core.caching:NullCache": "",
    "numba.core.codegen:JITCodeLibrary": "codegen name",
    "numba.core.codegen:JITCodeLibrary._finalize_final_module": "self",
    "numba.core.codegen:JITCodeLibrary._finalized": None,
    "numba.core.codegen:JITCodeLibrary._optimize_final_module": "self",
    "numba.core.codegen:JITCodeLibrary._optimize_functions": "self ll_module",
    "numba.core.codegen:JITCPUCodegen.target_data": None,
    "numba.core.compiler:CompileResult.fndesc": None,
    "numba.core.compiler:Flags.no_compile": None,
    "numba.core.compiler:compile_extra": (
        "typingctx targetctx func args return_type flags locals library pipeline_class"
    ),
    "numba.core.compiler_lock:global_compiler_lock": None,
    "numba.core.dispatcher:Dispatcher.compile": "self sig",
    "numba.core.dispatcher:Dispatcher.fold_argument_types": "self args kws",
    "numba.core.dispatcher:Dispatcher.get_call_template": "self args kws",
    "numba.core.dispatcher:Dispatcher.get_overload": "self sig",
    "numba.core.event:Listener": None,
    "numba.core.event:register": "kind listener",
    "numba.core.registry:CPUTarget.target_context": None,
    "numba.core.registry:CPUTarget.typing_context": None,
    "numba.core.registry:cpu_target.options._nrt": None,
    "numba.core.registry:cpu_target.options.no_cfunc_wrapper": None,
    "numba.core.registry:cpu_target.options.no_cpython_wrapper": None,
    "numba.core.registry:cpu_target.options.parse_as_flags": "flags options",
    "numba.core.typing:templates.AttributeTemplate.generic_resolve": None,
    "numba.core.typing:templates.infer_getattr": None,
    "numba.core.typing:templates.make_concrete_template": "name key signatures",
}


def _has_changed(part: str) -> bool:
    """Whether a part in `RELIED_ON` has gone, or takes other parameters than it did."""
    expected = RELIED_ON[part]
    try:
        value = pkgutil.resolve_name(part)
        return expected is not None and " ".join(inspect.signature(value).parameters) != expected
    except (ImportError, AttributeError, TypeError, ValueError):
        return True


CHANGED = [part for part in RELIED_ON if _has_changed(part)]


def _intact(*modules: str) -> bool:
    """Whether no part of `RELIED_ON` in these modules (named without `numba.core.`) changed."""
    changed_modules = {part.partition(":")[0].removeprefix("numba.core.") for part in CHANGED}
    return changed_modules.isdisjoint(modules)


CAN_CACHE = _intact("numba", "caching", "compiler_lock", "dispatcher")
CAN_DEFER_OPTIMISING = _intact("base", "codegen", "compiler", "dispatcher", "registry", "typing")
CAN_WRITE_LLVM = CAN_DEFER_OPTIMISING and _intact("llvmlite.ir")
if CAN_WRITE_LLVM:
    from llvmlite import ir

#: How many elements `copy_block_intrinsic` copies.
BLOCK = 16
_config: Any = getattr(numba, "config", None)
_NO_REFERENCE_COUNTS = {"_nrt": False, "no_cfunc_wrapper": True}


@cache
def as_uint64(int_subclass: type) -> Any:
    """Make numba type the instances of a subclass of int as uint64, and return that type."""
    extending.typeof_impl.register(int_subclass)(lambda value, context: numba.uint64)
    return numba.uint64


def cache_root() -> str:
    """The user's `NUMBA_CACHE_DIR`; empty if there is none."""
    return getattr(_config, "CACHE_DIR", "")


def most_threads() -> int:
    """The largest number that `numba.set_num_threads` accepts."""
    return getattr(_config, "NUMBA_NUM_THREADS", None) or numba.get_num_threads()


def warm_up() -> None:
    """Do numba's slow one-time set-up now, in a worker that is started ahead."""
    numba.njit(lambda: None)()


def around_compiling(context: Callable[[], AbstractContextManager[Any]]) -> None:
    """From now on, enter `context()` whenever numba compiles or loads compiled code."""
    if not _intact("event"):
        return
    from numba.core import event

    entered: list[AbstractContextManager[Any]] = []

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            entered.append(context())
            entered[-1].__enter__()

        def on_end(self, _: Any) -> None:
            if entered:
                entered.pop().__exit__(None, None, None)

    event.register("numba:compiler_lock", Listener())


def use_disk_cache(
    dispatcher: Any,
    choose_folder: Callable[[], str | None],
    file_lock: Callable[[Path], AbstractContextManager[Any]],
) -> None:
    """Make a jitted function keep its machine code in the folder that `choose_folder` returns.

    The folder is chosen at the first call, when all that the function uses has been defined.
    Compiling holds `file_lock`, so that other processes wait and then load the result.
    """
    if not CAN_CACHE:
        return
    from numba.core.caching import NullCache
    from numba.core.compiler_lock import global_compiler_lock

    function, numba_compile = dispatcher.py_func, dispatcher.compile
    compilations: list[ExitStack] = []  # what to release when each ends; recursion nests them

    class Cache(NullCache):
        cache_path: Any = None

        def load_overload(self, signature: Any, context: Any) -> Any:
            self.files = _cache_in(choose_folder(), function) or NullCache()
            self.cache_path = self.files.cache_path
            if compiled := self.files.load_overload(signature, context):
                return compiled
            compilations[-1].enter_context(collector_paused())
            if self.cache_path:
                lock = Path(self.cache_path, f"{function.__qualname__}.lock")
                compilations[-1].enter_context(file_lock(lock))
            return self.files.load_overload(signature, context)

        def save_overload(self, signature: Any, compiled: Any) -> None:
            with suppress(OSError):  # a full disk costs only time
                self.files.save_overload(signature, compiled)

    def compile_or_load(signature: Any) -> Any:
        with global_compiler_lock, ExitStack() as compilation:
            compilations.append(compilation)
            compilation.callback(compilations.pop)
            return numba_compile(signature)

    dispatcher._cache, dispatcher.compile = Cache(), compile_or_load


def _cache_in(folder: str | None, function: Callable[..., Any]) -> Any:
    """numba's disk cache for a function, placed in `folder`; None if it cannot be written."""
    from numba.core.caching import FunctionCache

    if not folder:
        return None
    previous, _config.CACHE_DIR = _config.CACHE_DIR, folder
    try:
        files = FunctionCache(function)
    except RuntimeError:  # no folder at all can be written
        return None
    finally:
        _config.CACHE_DIR = previous
    # Where numba cannot write, it picks a folder of its own, which could serve stale code.
    return files if files.cache_path.startswith(folder) else None


def skip_reference_counts(dispatcher: Any) -> None:
    """Turn off reference counting in a jitted function, which must then allocate nothing."""
    if CAN_DEFER_OPTIMISING and hasattr(dispatcher, "targetoptions"):
        dispatcher.targetoptions.update(_NO_REFERENCE_COUNTS)


def optimise_in_callers(dispatcher: Any, **options: Any) -> None:
    """Make compiled callers of a jitted function link to its unoptimised LLVM code.

    numba would optimise the function by itself, and again inside each caller. This code counts no
    references, so it must allocate nothing. Calls from Python are compiled in the usual way.
    """
    if not (CAN_DEFER_OPTIMISING and hasattr(dispatcher, "py_func")):  # NUMBA_DISABLE_JIT
        return
    from numba.core.typing import templates

    function, signatures = dispatcher.py_func, {}

    def get_overload(argument_types: tuple[Any, ...]) -> Any:
        argument_types, flags = tuple(map(types.unliteral, argument_types)), _flags(options)
        key = function, argument_types, str(flags.fastmath)
        if key not in signatures:
            signatures[key] = _compile_unoptimised(key, function, argument_types, flags)
        return key

    def get_call_template(positional: Any, keywords: Any) -> Any:
        parameters, argument_types = dispatcher.fold_argument_types(positional, keywords)
        name, signature = function.__name__, signatures[get_overload(argument_types)]
        template = templates.make_concrete_template(name, name, [signature])
        return template, parameters, argument_types, {}

    dispatcher.get_call_template, dispatcher.get_overload = get_call_template, get_overload


def _flags(options: dict[str, Any]) -> Any:
    """Compiler flags that stop before machine code. They inherit `fastmath` from the caller."""
    from numba.core import compiler, registry

    flags: Any = compiler.Flags()
    defaults = {"nopython": True, "error_model": "numpy", "no_cpython_wrapper": True}
    registry.cpu_target.options.parse_as_flags(flags, defaults | _NO_REFERENCE_COUNTS | options)
    flags.no_compile = True
    return flags


def _compile_unoptimised(key: Any, function: Any, argument_types: Any, flags: Any) -> Any:
    """Compile a function to LLVM code, register that under `key`, and return its signature."""
    from numba.core import codegen, compiler, registry

    typing, target = registry.cpu_target.typing_context, registry.cpu_target.target_context

    class UnoptimisedLibrary(codegen.JITCodeLibrary):
        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = str(target.codegen().target_data)

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

    library = UnoptimisedLibrary(target.codegen(), function.__name__)
    result = compiler.compile_extra(
        typing, target, function, argument_types, None, flags, {}, library
    )
    target.insert_user_function(key, result.fndesc, [library])
    return result.signature


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any, to: Any) -> Any:
    """Write LLVM code for the address of `array[index]`, as a pointer to the LLVM type `to`."""
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), to.as_pointer())


@extending.intrinsic
def prefetch_intrinsic(typing: Any, array: Any, index: Any) -> Any:
    """The implementation of `kernels.lowlevel.prefetch` as one processor instruction."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        int32 = ir.IntType(32)
        address = _address(context, builder, array, values[0], values[1], ir.IntType(8))
        function_type = ir.FunctionType(ir.VoidType(), [address.type, int32, int32, int32])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=function_type)
        builder.call(function, [address, int32(0), int32(3), int32(1)])  # read, keep close, data

    return types.void(array, types.uint64), generate


@extending.intrinsic
def copy_block_intrinsic(typing: Any, target: Any, to: Any, source: Any, start: Any) -> Any:
    """The implementation of `kernels.lowlevel.copy_block` as one vector load and store."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = ir.VectorType(context.get_value_type(source.dtype), BLOCK)
        destination = _address(context, builder, target, values[0], values[1], vector)
        origin = _address(context, builder, source, values[2], values[3], vector)
        builder.store(builder.load(origin, align=1), destination, align=1)

    return types.void(target, types.uint64, source, types.uint64), generate


def make_by_reference_intrinsic() -> Any:
    """The implementation of `kernels.lowlevel.by_reference` as a pointer into the stack."""
    from numba.core.typing import templates

    class Reference(types.Type):
        def __init__(self, target: Any) -> None:
            self.target = target
            super().__init__(f"reference to {target}")

    extending.register_model(Reference)(extending.models.OpaqueModel)

    @templates.infer_getattr
    class FieldTypes(templates.AttributeTemplate):
        key = Reference

        def generic_resolve(self, reference: Reference, name: str) -> Any:  # type: ignore[override]
            return dict(zip(reference.target.fields, reference.target.types, strict=True)).get(name)

    @extending.lower_getattr_generic(Reference)
    def load_field(context: Any, builder: Any, reference: Any, pointer: Any, name: str) -> Any:
        fields = builder.bitcast(pointer, context.get_value_type(reference.target).as_pointer())
        int32, position = ir.IntType(32), reference.target.fields.index(name)
        return builder.load(builder.gep(fields, [int32(0), int32(position)], inbounds=True))

    def by_reference(typing: Any, named_tuple: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            with builder.goto_entry_block():
                pointer = builder.alloca(values[0].type)
            builder.store(values[0], pointer)
            return builder.bitcast(pointer, context.get_value_type(signature.return_type))

        return Reference(named_tuple)(named_tuple), generate

    return extending.intrinsic(by_reference)
