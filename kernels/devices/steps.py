"""Compile a loop that is written as many small functions, in little more time than one would take.

numba optimises each function and turns it into machine code, and then does both again inside each
of its callers. A step is only typed and translated, and is optimised once, inside its kernel.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.extending import lower_builtin

from sweep.compiled.numba_internals import AbstractTemplate, bare, infer_global, translate
from sweep.jit import kernel


def step(function: Callable[..., Any]) -> Any:
    """Declare a function that only compiled code calls, by position, and that allocates nothing.

    It counts no references to its arrays, which saves atomic operations on every call.
    """
    translated = cache(lambda arguments: translate(function, arguments))

    class Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: Any, named: Any) -> Any:
            return translated(tuple(map(types.unliteral, arguments))).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        found = translated(tuple(signature.args))
        context.add_linking_libs([found.library])
        return context.call_internal(builder, found.fndesc, signature, values)

    infer_global(function, types.Function(Typing))
    return function


def bare_kernel(function: Callable[..., Any]) -> Any:
    """A `sweep.jit.kernel` that allocates nothing, and so need not count references either."""
    return bare(kernel(function))
