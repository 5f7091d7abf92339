"""Declare a model: `sweep.model`, the `Model` that it makes, and its `Output`s."""

import inspect
import math
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from sweep.errors import InputError, unknown
from sweep.fingerprint import file_hash
from sweep.imports import is_user_module
from sweep.interface.params import REQUIRED, Parameter, whole_number
from sweep.interface.values import as_argument

Function = Callable[..., Any]

#: Arguments that the framework supplies.
SUPPLIED = frozenset({"seed", "seeds", "setup", "outputs"})
#: Names that the cube uses for itself.
RESERVED = frozenset({"network", "run", "sample", "scenario", "status", "stat"})


@dataclass(frozen=True)
class Output:
    """One result of a run, for the `outputs` of `sweep.model`.

    Args:
        dtype: A NumPy type of real numbers or booleans. A value that it cannot hold fails the run.
        long_name: Names the output in plots.
        units: Shown after that name.
        dims: Its own dimensions, such as `("day",)`, which the model's `coords` labels.
        default: If False, it is stored only when the study lists it in `outputs`.
        pad: Fills what a result lacks, as when an epidemic ends before the last day. `"last"` holds
            the last value, as a running total needs, and a number stands for itself. Without it
            the rest is NaN and a warning says so, since a mean would then leave those runs out.

    Examples:
        >>> import sweep
        >>> total = sweep.Output("int32", "Cases so far", dims=("day",), pad="last")
        >>> @sweep.model(outputs={"total": total}, coords={"day": range(5)})
        ... def short():
        ...     return {"total": [1, 3, 4]}
        >>> sweep.Sweep(short).compute().total.values.ravel().tolist()
        [1.0, 3.0, 4.0, 4.0, 4.0]
    """

    dtype: str = "float64"
    long_name: str = ""
    units: str = ""
    dims: tuple[str, ...] = ()
    default: bool = True
    pad: Literal["last"] | float | None = None


def _uncompiled(function: Function) -> Function:
    return getattr(function, "py_func", function)


class Hook:
    """Wraps one of a model's functions, to call it with only the values that it asks for."""

    def __init__(self, function: Function) -> None:
        if not callable(function):
            raise InputError(f"this option of a model must be a function, not {function!r}.")
        self.function = function
        self.names = tuple(inspect.signature(_uncompiled(function)).parameters)

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return self.function(**{name: as_argument(values[name]) for name in self.names})

    def by_position(self) -> Function:
        """A version of the function that takes all its arguments by position, which is faster."""
        code = getattr(_uncompiled(self.function), "__code__", None)
        if code and code.co_varnames[: code.co_argcount] == self.names:
            return self.function
        return lambda *values: self(dict(zip(self.names, values, strict=True)))


class Model:
    """A simulation with its declaration. `sweep.model` makes one, and lists the arguments.

    Calling it calls your function. `help` shows its parameters and outputs.

    Examples:
        >>> import sweep
        >>> @sweep.model(outputs={"share": "float64"})
        ... def herd(r0: float = 2.0):
        ...     return {"share": 1 - 1 / r0}
        >>> herd, herd(r0=4)
        (<model herd version 1>, {'share': 0.75})
    """

    #: False for a model written as rules, whose author never handles the seed.
    takes_raw_seed = True

    def __init__(
        self,
        function: Function,
        *,
        outputs: Mapping[str, str | Output],
        name: str | None = None,
        version: int | str = 1,
        setup: Function | None = None,
        inputs: Mapping[str, Function] | None = None,
        check: Function | None = None,
        coords: Mapping[str, Any] | None = None,
        aliases: Mapping[str, Function] | None = None,
        covariates: Mapping[str, Function] | None = None,
        cost: Function | None = None,
        unused: Function | None = None,
        track_source: bool = True,
        seed_bits: int = 64,
        seed_globals: bool = False,
    ) -> None:
        plain = _uncompiled(function)
        self.function = Hook(function)
        self.name = name or plain.__name__
        self.version = version
        self.description = (inspect.getdoc(plain) or "").split("\n")[0]
        self.track_source = track_source
        self.seed_bits, self.seed_globals = whole_number("seed_bits", seed_bits), bool(seed_globals)
        self.__module__ = module = plain.__module__ or "__main__"
        self.__wrapped__ = plain
        #: Whether it ships with us, and so is known to be repeatable and to leave its set-up alone.
        self.builtin = module.startswith("kernels.") and not is_user_module(module)
        self.setup = Hook(setup) if setup else None
        self.check = Hook(check) if check else None
        self.cost = Hook(cost) if cost else None
        self.unused = Hook(unused) if unused else None
        self.inputs = {key: Hook(f) for key, f in (inputs or {}).items()}
        self.aliases = {key: Hook(f) for key, f in (aliases or {}).items()}
        self.covariates = {key: Hook(f) for key, f in (covariates or {}).items()}
        self.coords = {key: Hook(f) if callable(f) else f for key, f in (coords or {}).items()}
        self.outputs = {key: _output(key, output) for key, output in outputs.items()}
        self.parameters = self._read_parameters(plain)
        # Not `self.outputs`: a subclass may work them out on first use, which is slow.
        self.__doc__ = model_help(plain.__doc__, self.parameters, vars(self).get("outputs", {}))
        # Taken now, because the file may be edited while this copy of the code stays loaded.
        self.file_hash = file_hash(plain) if track_source else ""
        self._check_declaration()

    @property
    def batched(self) -> bool:
        """Whether the model's function takes an array of `seeds`, and so makes many runs a call."""
        return "seeds" in self.function.names

    @property
    def hooks(self) -> list[Hook]:
        """The model's function and each function among its options, such as `setup`."""
        groups = (self.inputs, self.aliases, self.covariates, self.coords)
        hooks = [self.function, self.setup, self.check, self.cost, self.unused]
        hooks += [hook for group in groups for hook in group.values()]
        return [hook for hook in hooks if isinstance(hook, Hook)]

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.function.function(*args, **kwargs)

    def __repr__(self) -> str:
        return f"<model {self.name} version {self.version}>"

    def _read_parameters(self, plain: Function) -> dict[str, Parameter]:
        functions = [plain]
        if self.setup:
            functions.append(_uncompiled(self.setup.function))
        parameters: dict[str, Parameter] = {}
        for function in functions:
            try:
                signature = inspect.signature(function, eval_str=True)
            except NameError as error:
                raise InputError(f"model {self.name}: cannot read a type: {error}.") from None
            for key, argument in signature.parameters.items():
                if argument.kind not in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
                    raise InputError(f"model {self.name}: {argument} must be a named argument.")
                if key not in SUPPLIED and key not in self.inputs and key not in parameters:
                    hint, default = argument.annotation, argument.default
                    parameter = Parameter.from_signature(key, hint, default)
                    parameters[key] = replace(parameter, finite=self.builtin)
        return parameters

    def _check_declaration(self) -> None:
        def refuse(problem: str) -> InputError:
            return InputError(f"model {self.name}: {problem}.")

        if "seed" in self.function.names and self.batched:
            raise refuse("it must take `seed`, or `seeds` to run many in one call, not both")
        if not 16 <= self.seed_bits <= 64:
            raise refuse(f"`seed_bits` must be from 16 to 64, not {self.seed_bits}")
        if "setup" in self.function.names and not self.setup:
            raise refuse("it takes `setup` but declares no set-up function")
        if not self.outputs:
            raise refuse("it declares no outputs")
        for key in (*self.parameters, *self.outputs, *self.coords):
            if key in RESERVED:
                raise refuse(f"the cube uses the name {key!r}; choose another")
            if not key.isidentifier() or key.startswith("_"):
                raise refuse(f"{key!r} must be letters, digits and underscores, a letter first")
        for key, output in self.outputs.items():
            if missing := set(output.dims) - set(self.coords):
                raise refuse(
                    f"output {key!r} has dimension {missing.pop()!r}, which `coords` lacks"
                )
        known = {*self.parameters, *self.inputs}
        supplied = {self.function: SUPPLIED, self.setup: frozenset({"seed"})}
        for hook in self.hooks:
            strays = set(hook.names) - known - supplied.get(hook, set())
            if strays:
                raise unknown(f"argument of {hook.function.__name__}():", strays.pop(), known)


def _output(name: str, declared: str | Output) -> Output:
    output = declared if isinstance(declared, Output) else Output(declared)
    try:
        dtype = np.dtype(output.dtype)
    except TypeError:
        dtype = np.dtype(object)
    if dtype.kind not in "biuf":
        raise InputError(f"output {name!r} must be a real number or bool, not {output.dtype!r}.")
    dims = (output.dims,) if isinstance(output.dims, str) else tuple(output.dims)
    pad = output.pad
    if pad is not None and pad != "last":
        if not isinstance(pad, int | float | np.number) or (
            dtype.kind != "f" and not math.isnan(pad) and np.array(pad).astype(dtype) != pad
        ):
            raise InputError(f'`pad` of {name!r} must be "last" or fit {dtype}, not {pad!r}.')
        pad = float(pad)
    return replace(output, dtype=dtype.name, long_name=output.long_name or name, dims=dims, pad=pad)


def model_help(
    doc: str | None, parameters: dict[str, Parameter], outputs: dict[str, Output]
) -> str:
    """The text of `help(model)`: the function's docstring, then its parameters and outputs."""
    sections = [inspect.cleandoc(doc)] if doc else []
    if parameters:
        sections.append("\n    ".join(["Parameters:", *map(_parameter_help, parameters.values())]))
    if outputs:
        sections.append("\n    ".join(["Outputs:", *map(_output_help, outputs, outputs.values())]))
    return "\n\n".join(sections)


def _parameter_help(parameter: Parameter) -> str:
    brief = reprlib.Repr()
    brief.maxstring = brief.maxother = 60
    name, info, default = parameter.name, parameter.info, brief.repr(parameter.default)
    if " at 0x" in default:  # an address would differ from one process to the next
        default = f"<{type(parameter.default).__name__}>"
    head = f"{name} (required)" if parameter.default is REQUIRED else f"{name} = {default}"
    allowed = [repr(choice) for choice in parameter.choices] + (["a file"] if info.load else [])
    return _help_line(head, info.description, info.units, " or ".join(allowed), parameter.range)


def _output_help(name: str, output: Output) -> str:
    head = f"{name}[{', '.join(output.dims)}]" if output.dims else name
    text = "" if output.long_name == name else output.long_name
    return _help_line(head, text, output.units, "" if output.default else "on request")


def _help_line(head: str, text: str, *notes: str) -> str:
    aside = "; ".join(filter(None, notes))
    rest = f"{text} ({aside})" if text and aside else text or aside
    return f"{head}: {rest}" if rest else head


def model(*, outputs: Mapping[str, str | Output], **options: Any) -> Callable[[Function], Model]:
    """Declare a function as a model.

    The function takes `seed` and its parameters, and returns a mapping with every output. If it
    takes `seeds` (a uint64 array) instead, it returns arrays with one row per seed. If it takes
    `outputs`, it gets the names the study stores, and may leave the others out.
    A model that draws nothing at random needs no `seed`.

    Each function among the options names, in its signature, the parameters and inputs it needs.

    Args:
        outputs: Name to dtype or `Output`.
        **options: Those that follow.
        name: Defaults to the function's name.
        version: Raise it when a seed starts to give other numbers.
        setup: Builds what runs share, such as a network. Its `seed` depends only on the root
            seed, its own arguments and the `network` index. Workers cache the result and pass
            it to the model as `setup`.
        inputs: Name to a function that returns `Data` or `None`. It runs on the client before
            any work; workers get the result under that name, and the cube keeps its hash.
        check: Raises `InputError`, or returns False, for a bad combination of values.
        unused: Returns the parameters that have no effect at these values, each with the reason.
            Varying one that has no effect anywhere in the study gives a warning.
        coords: Dimension of an output to its labels, or to a function that returns them. If
            their number varies over the sweep, shorter results are filled by `Output.pad`, or NaN.
        aliases: Parameter to a function that returns its one spelling, or a list if the value
            stands for several.
        covariates: Parameter to a function that returns named numbers about its value. They
            become coordinates on that axis.
        cost: Returns rough seconds per run, which sizes the blocks without a pilot.
        track_source: Whether a cube refuses the model once its source code has changed.
        seed_bits: Give seeds below 2 to this power, such as 31 for a program that takes a C int.
        seed_globals: Seed `random`, `np.random` and numba's generator before each run and set-up.

    Returns:
        A decorator that turns the function into a `Model`.

    Examples:
        >>> import numpy as np, sweep
        >>> @sweep.model(outputs={"cases": "int32"})
        ... def party(seed: int, risk: float = 0.1, guests: int = 30):
        ...     return {"cases": np.random.default_rng(seed).binomial(guests, risk)}
        >>> cube = sweep.Sweep(party, {"risk": [0.1, 0.5]}, replicates={"run": 999}).compute()
        >>> cube.cases.mean(["network", "run"]).values.round().tolist()
        [3.0, 15.0]
    """
    return lambda function: Model(function, outputs=outputs, **options)
