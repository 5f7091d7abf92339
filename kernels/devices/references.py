"""Pass a named tuple between compiled functions as one pointer.

numba passes each array as seven numbers, and copies a whole tuple to read one of its fields. With
thirty arrays, that takes most of the time of compiling a loop, and of calling its steps.
"""

from typing import Any

from numba import types
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from sweep.compiled.numba_internals import AttributeTemplate, cgutils


class Reference(types.Type):
    """A named tuple that lies on the stack of a caller, and has the same fields."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"reference to {target}")


@register_model(Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:  # type: ignore[override]
        return dict(zip(kind.target.fields, kind.target.types, strict=True)).get(name)


@lower_getattr_generic(Reference)
def _field(context: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name)))


def _by_reference(typing: Any, parts: Any) -> Any:
    """A reference to each of a tuple of named tuples, good until the calling function returns.

    It counts no references to their arrays, so it is for a `bare_kernel` and its steps.
    """
    references = types.Tuple([Reference(part) for part in parts])

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        each = cgutils.unpack_tuple(builder, values[0])
        pointers = [cgutils.alloca_once_value(builder, part) for part in each]
        return context.make_tuple(builder, references, pointers)

    return references(parts), generate


by_reference: Any = intrinsic(_by_reference)
