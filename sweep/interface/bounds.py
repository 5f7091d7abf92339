"""The range of a parameter: the bounds of its `Param`, and any constraints from pydantic."""

from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

from sweep.errors import InputError

if TYPE_CHECKING:
    from sweep.interface.params import Param

_WORDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


class Bounds:
    """As text, it is the bounds in words; empty if there are none."""

    def __init__(self, name: str, info: "Param", constraints: tuple[Any, ...]) -> None:
        self._name, self._constraints = name, constraints
        self._ends = {key: at for key in _WORDS if (at := getattr(info, key)) is not None}

    def __str__(self) -> str:
        return " and ".join(f"{_WORDS[key]} {at:,.12g}" for key, at in self._ends.items())

    def checked(self, value: Any) -> Any:
        if isinstance(value, int) and abs(value) >= 2**63:
            raise InputError(f"{self._name} = {value} does not fit in 64 bits.")
        exempt = isinstance(value, str) and self._ends  # text, in place of a bounded number
        if (self._ends or self._constraints) and not exempt:
            self._validate(value)
        return value

    def _validate(self, value: Any) -> None:
        from pydantic import ValidationError

        try:
            self._validator.validate_python(value)
        except ValidationError as error:
            reason = f"must be {self}" if self._ends else error.errors()[0]["msg"]
            raise InputError(f"{self._name} = {value!r} is out of range: {reason}.") from None

    @cached_property
    def _validator(self) -> Any:
        from pydantic import Field, TypeAdapter

        return TypeAdapter(Annotated[Any, Field(**self._ends), *self._constraints])

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_validator"}
