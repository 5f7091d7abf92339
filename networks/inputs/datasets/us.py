"""The public US data: downloaded on first use, and checked whenever it is read."""

import hashlib
import os
from functools import cache
from pathlib import Path

import numpy as np

from networks.inputs.attitudes import load_attitudes
from networks.inputs.us_states import NATIONAL
from sweep.errors import InputError
from sweep.interface.data import Data

HOST = "https://raw.githubusercontent.com"
#: Each subfolder of the data folder mirrors one GitHub repository at one commit.
SOURCES = {
    "mixing-patterns": "mobs-lab/mixing-patterns/1a28882617cab97a9578c2af8fd21d9e582e12a2",
    "threshold": "phononautomata/threshold/6a26b3081628405f49514bd7784dbe285e7154ae",
}
SURVEY = "threshold/data/curated/vaccination_attitude_data.json"


def fetch_us_data() -> Path:
    """Download the US contact matrices, ages and survey where missing, and check every file.

    Returns:
        Their folder: `SWEEP_DATA` if that is set, or else the user's cache folder.

    Examples:
        >>> import networks
        >>> (networks.fetch_us_data() / "mixing-patterns").is_dir()
        True
    """
    folder = data_folder()
    for name in registry():
        _fetch(folder, name)
    return folder


def data_folder() -> Path:
    from platformdirs import user_cache_dir

    return Path(os.environ.get("SWEEP_DATA") or user_cache_dir("vaxsweep")).expanduser().absolute()


@cache
def registry() -> dict[str, str]:
    """Read the published SHA-256 of each data file, by its path in the data folder."""
    lines = Path(__file__).with_name("us_registry.txt").read_text("utf-8").splitlines()
    return dict(line.split() for line in lines if not line.startswith("#"))


@cache
def contacts(folder: Path, region: str) -> tuple[np.ndarray, np.ndarray]:
    """Load a US region's contact matrix, and its people of each age from 0 to 84."""
    level = "country_level" if region == NATIONAL else f"subnational_{region.replace(' ', '_')}"
    names = (
        f"contact_matrices/United_States_{level}_M_overall_contact_matrix_85.csv",
        f"population_rescaled_age_distributions/United_States_{level}_age_distribution_85.csv",
    )
    matrix, ages = (
        np.loadtxt(_fetch(folder, f"mixing-patterns/data/{name}"), delimiter=",") for name in names
    )
    return matrix, ages[:, 1]


@cache
def survey(folder: Path) -> Data:
    """Load the attitudes to vaccination of every surveyed US region."""
    return Data("the US survey", load_attitudes(_fetch(folder, SURVEY)).arrays)


def _fetch(folder: Path, name: str) -> Path:
    """Download a data file if it is missing, check its SHA-256, and return its path."""
    path = folder / name
    source, _, rest = name.partition("/")
    url = f"{HOST}/{SOURCES[source]}/{rest}"
    if not os.path.exists(path):
        _download(url, folder, name)
    try:
        digest = hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if digest != registry()[name]:
        raise InputError(
            f"{path} is damaged or was edited: its SHA-256 is not the published file's. "
            f"Delete it and run `sweep data`, or replace it with {url}"
        )
    return path


def _download(url: str, folder: Path, name: str) -> None:
    import pooch

    path = folder / name
    logger = pooch.get_logger()
    was_disabled, logger.disabled = logger.disabled, True  # it logs a line for each file
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        downloader = pooch.HTTPDownloader(timeout=20, chunk_size=2**16)
        pooch.retrieve(url, registry()[name], path.name, path.parent, downloader=downloader)
    except (OSError, ValueError) as error:
        raise InputError(
            f"the US data could not be downloaded ({_reason(error)}).\n"
            f"Save {url}\nas {path}\n"
            f"Or run `sweep data` on a machine that is online and copy its folder to {folder}, "
            "or to any folder that you name in SWEEP_DATA."
        ) from None
    finally:
        logger.disabled = was_disabled


def _reason(error: Exception) -> str:
    if (response := getattr(error, "response", None)) is not None:
        return f"the server answered {response.status_code}"
    if not isinstance(error, OSError):
        return "what arrived has the wrong SHA-256"
    return error.strerror or f"no connection: {type(error).__name__}"
