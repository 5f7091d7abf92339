"""Find models and their studies by name."""

import importlib
import importlib.util
import sys
from importlib.metadata import entry_points
from pathlib import Path

from sweep.errors import InputError, unknown
from sweep.imports import is_user_module
from sweep.interface.declare import Model

GROUP = "vaxsweep.models"
_beside_studies: set[str] = set()  # top-level modules that were found in a folder, not installed


def registered() -> dict[str, str]:
    """Each installed model's name, with its `module:attribute`."""
    return dict(sorted((point.name, point.value) for point in entry_points(group=GROUP)))


def studies() -> dict[str, Path]:
    """The study files in the `studies` folder beside each installed model, by name."""
    paths: dict[str, Path] = {}
    for reference in registered().values():
        try:
            spec = importlib.util.find_spec(reference.partition(":")[0])
        except ImportError:
            continue  # one broken plug-in must not hide the others
        if spec and spec.origin:
            files = sorted(Path(spec.origin).parent.glob("studies/*.toml"))
            paths |= {file.stem: file for file in files}
    return paths


def find_model(model: str | Model, folder: Path | None = None) -> Model:
    """The model for a registered name or `module:attribute`; the module may be in `folder`."""
    if isinstance(model, Model):
        return model
    if not isinstance(model, str):
        raise InputError(f"{model!r} is not a model. Decorate it with @sweep.model(outputs=...).")
    if ":" not in model:
        known = registered()
        if model not in known:
            raise unknown("model", model, known)
        return import_model(known[model])
    module, _, attribute = model.rpartition(":")
    places = [place.resolve() for place in (folder, Path()) if place]
    if module.endswith(".py"):
        file = places[0] / module
        if not file.is_file():
            raise InputError(f"model {model}: there is no file {file}.")
        module, places = file.stem, [file.parent]
    top = module.partition(".")[0]
    for place in places:
        if (place / f"{top}.py").is_file() or (place / top).is_dir():
            _make_importable(top, place)
            _beside_studies.add(top)
            break
    return import_model(f"{module}:{attribute}")


def _make_importable(top: str, place: Path) -> None:
    if str(place) not in sys.path:
        sys.path.append(str(place))  # last, so that a user's analysis.py shadows nothing
    importlib.invalidate_caches()
    file = place / f"{top}.py"
    spec = importlib.util.find_spec(top) if file.is_file() else None
    if spec and Path(spec.origin or "").resolve() != file.resolve():
        raise InputError(f"{file} has the name of another module ({spec.origin}). Rename it.")


def import_model(reference: str) -> Model:
    name, _, attribute = reference.partition(":")
    try:
        module = importlib.import_module(name)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"cannot import {reference}: {type(error).__name__}: {error}") from error
    model = getattr(module, attribute, None)
    if model is None:
        models = [key for key, value in vars(module).items() if isinstance(value, Model)]
        raise unknown(f"model in {name}:", attribute, models)
    if not isinstance(model, Model):
        raise InputError(f"{reference} is not a model. Decorate it with @sweep.model(outputs=...).")
    return model


def reference_to(model: Model) -> str | None:
    """The `module:attribute` by which another process can import the model, if there is one."""
    module = sys.modules.get(model.__module__)
    top = model.__module__.partition(".")[0]
    if module is None or top == "__main__":
        return None
    finders = [finder for finder in sys.meta_path if hasattr(finder, "find_spec")]
    if not any(finder.find_spec(top, None) for finder in finders):
        return None
    names = (name for name, value in vars(module).items() if value is model)
    return next((f"{model.__module__}:{name}" for name in names), None)


def lies_beside_study(model: Model) -> bool:
    """Whether the model was imported from a study's folder or the current one, not installed."""
    module = model.__module__
    return module.partition(".")[0] in _beside_studies and is_user_module(module)


def folder_of(model: Model) -> Path | None:
    """The folder from which the model's module was imported; None if it cannot be imported."""
    file = getattr(sys.modules.get(model.__module__), "__file__", None)
    if not file or not reference_to(model):
        return None
    path = Path(file).resolve()
    return path.parents[model.__module__.count(".") + (path.stem == "__init__")]
