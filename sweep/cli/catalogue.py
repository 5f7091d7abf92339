"""Commands to get started: `list`, `new` and `data`."""

import re
import shlex
import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sweep.errors import InputError

_TEMPLATES = Path(__file__).parent / "templates"


def _print_table(title: str, rows: list[tuple[str, ...]]) -> None:
    print(title)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  " + "  ".join(map(str.ljust, row, widths)).rstrip())


def list_(
    name: Annotated[
        str | None, Argument(help="A model, to see its parameters; or a study, to see its file.")
    ] = None,
) -> None:
    """List the installed models and studies."""
    from sweep.interface import registry

    models, studies = registry.registered(), registry.studies()
    if name in studies and name not in models:
        print(studies[name].read_text(encoding="utf-8"), end="")
    elif name:
        _describe(name)
    else:
        _print_table("Models", [(each, _summary(each)) for each in models])
        tables = {each: tomllib.loads(file.read_text("utf-8")) for each, file in studies.items()}
        _print_table("\nStudies", [(each, t.get("title", "")) for each, t in tables.items()])


def _summary(name: str) -> str:
    from sweep.interface.registry import find_model

    try:
        return find_model(name).description
    except InputError as error:
        return f"({error})"


def _describe(name: str) -> None:
    from sweep.interface.params import REQUIRED
    from sweep.interface.registry import find_model

    model = find_model(name)
    print(f"{model.name}, version {model.version}. {model.description}")
    parameters: list[tuple[str, ...]] = []
    for p in model.parameters.values():
        allowed = [
            *map(str, p.choices),
            *["a file"] * bool(p.info.load),
            *[p.range] * bool(p.range),
        ]
        text = p.info.description + (f" ({', '.join(allowed)})" if allowed else "")
        parameters.append((p.name, "required" if p.default is REQUIRED else str(p.default), text))
    _print_table("\nParameters", parameters)
    outputs: list[tuple[str, ...]] = [
        (key, ", ".join(o.dims), o.long_name + ("" if o.default else " (on request)"))
        for key, o in model.outputs.items()
    ]
    _print_table("\nOutputs", outputs)
    if describe := getattr(model, "describe", None):  # a model written as rules
        print(f"\n{describe()}")


def _templates(rules: bool) -> tuple[str, str]:
    """The text of the model file and the study file that `sweep new` writes."""
    if not rules:
        model = (_TEMPLATES / "model.py.txt").read_text("utf-8")
        return model, (_TEMPLATES / "study.toml").read_text("utf-8")
    # The shipped model itself, which is tested against the paper. The copy takes its own name.
    source = files("kernels") / "rules" / "explorations" / "paper.py"
    model = source.read_text("utf-8").replace(', name="threshold-rules"', "")
    return model, (_TEMPLATES / "rules.toml").read_text("utf-8")


def new(
    folder: Annotated[Path, Argument(help="Where to write them.")] = Path("my-study"),
    rules: Annotated[
        bool, Option("--rules", help="Start from the threshold model, written as rules.")
    ] = False,
) -> None:
    """Write a working model and study to start from."""
    module = (
        re.sub(r"\W+", "_", folder.resolve().name, flags=re.ASCII).strip("_").lower() + "_model"
    )
    module = module if module[0].isalpha() else f"my_{module}"
    paths = folder / f"{module}.py", folder / "study.toml"
    for path in paths:
        if path.exists():
            raise InputError(f"{path} exists already. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in zip(paths, _templates(rules), strict=True):
            path.write_text(text.replace("MODULE", module), "utf-8")
            print(f"Wrote {path}")
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}.") from None
    study, store = str(folder / "study.toml"), str(folder / "cube.zarr")
    print(f"Next: {shlex.join(['sweep', 'run', study, '-o', store])}")


def data() -> None:
    """Download and check the US contact and survey data, for use offline."""
    import networks

    print(f"The data is complete in {networks.fetch_us_data()}")
