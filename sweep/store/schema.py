"""What a study's cube holds besides results: coordinates, attributes and Zarr metadata."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sweep.design.job import Job
from sweep.design.sampling import Sample
from sweep.store.chunks import array_metadata, encode
from sweep.store.layout import Layout, chunk_key

#: Longer replicate dimensions get no index, which xarray would load whole.
LONGEST_INDEX = 100_000
FIRST_DRAWS = 256
_KINDS = {"b": "bool", "i": "int", "u": "int", "f": "float"}
STATUS_ATTRIBUTES = {
    "long_name": "status of the run",
    "flag_values": [0, 1, 2, 3],
    "flag_meanings": "pending done failed not_needed",
}


def _described(long_name: str, units: str) -> dict[str, Any]:
    return {"long_name": long_name} | ({"units": units} if units else {})


def parameter_attributes(job: Job, name: str) -> dict[str, Any]:
    if name not in job.model.parameters:
        return {"long_name": name}
    info = job.model.parameters[name].info
    found = _described(info.description or name, info.units)
    distribution = job.space.sampled.get(name)
    return found | (distribution.attributes() if distribution else {})


def output_attributes(job: Job, name: str) -> dict[str, Any]:
    output = job.outputs[name]
    kind = _KINDS[np.dtype(output.dtype).kind]
    return _described(output.long_name, output.units) | {"kind": kind}


def coordinates(job: Job) -> dict[str, tuple[str, np.ndarray, dict[str, Any]]]:
    """Dimension, values and attributes of each coordinate but the sampled ones."""
    labels = {axis.name: axis.labels for axis in job.space.axes}
    labels |= {d: np.arange(n) for d, n in job.space.replicates.items() if n <= LONGEST_INDEX}
    found = {
        dim: (dim, values, parameter_attributes(job, dim))
        for dim, values in (labels | job.coords).items()
    }
    for name, (dim, numbers) in job.covariates.items():
        found[name] = (dim, np.array(numbers), {"long_name": name})
    return found


def storable(values: np.ndarray, attributes: dict[str, Any]) -> tuple[np.ndarray, dict[str, Any]]:
    """A coordinate's values and attributes as stored: dates become seconds, as xarray expects."""
    if values.dtype.kind != "M":
        return values, attributes
    units = {"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian"}
    return values.astype("datetime64[s]").astype(np.int64), attributes | units


def root_metadata(job: Job, layout: Layout, attributes: dict[str, Any]) -> dict[str, Any]:
    """The cube's record: a root `zarr.json` with every array's metadata, and the labels."""
    arrays, labels = {}, {}
    for name, (dim, values, described) in coordinates(job).items():
        values, described = storable(values, described)
        arrays[name] = array_metadata([dim], values.shape, values.shape, values.dtype, described)
        if name not in job.space.replicates:
            labels[name] = values.tolist()
    sampled = job.space.sampled
    for name, distribution in sampled.items():
        dtype = distribution.quantiles(np.array([0.5])).dtype
        size, chunk = [layout.sizes["sample"]], [sample_chunk(layout)]
        arrays[name] = array_metadata(
            ["sample"], size, chunk, dtype, parameter_attributes(job, name)
        )
    if job.space.sample:
        labels |= first_draws(job.space.sample, job.seed)
    # This is how xarray tells the coordinates that are no index from data.
    extra = " ".join([*job.covariates, *sampled])
    linked = {"coordinates": extra} if extra else {}
    dims, shape, chunks = tuple(layout.sizes), tuple(layout.sizes.values()), layout.chunk_shape
    arrays["status"] = array_metadata(
        dims, shape, chunks, np.dtype("uint8"), STATUS_ATTRIBUTES | linked
    )
    for name, v in layout.variables.items():
        described = output_attributes(job, name) | linked
        arrays[name] = array_metadata(
            dims + v.dims, shape + v.shape, chunks + v.shape, np.dtype(v.dtype), described
        )
    return group_metadata(attributes) | listing(arrays) | {"labels": labels}


def first_draws(sample: Sample, seed: int) -> dict[str, list[Any]]:
    """The first values of each sampled parameter, kept to notice if a write reorders them."""
    drawn = next(sample.draw(seed, FIRST_DRAWS))
    return {name: values.tolist() for name, values in drawn.items()}


def group_metadata(attributes: dict[str, Any]) -> dict[str, Any]:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def listing(nodes: dict[str, Any]) -> dict[str, Any]:
    """The `consolidated_metadata` entry of a Zarr group that holds these arrays and groups."""
    inline = {"kind": "inline", "must_understand": False, "metadata": nodes}
    return {"consolidated_metadata": inline}


def sample_chunk(layout: Layout) -> int:
    """The chunk length of sampled values: a whole number of blocks, about 65,000 values."""
    step = layout.chunks["sample"]
    return min(step * max(1, 2**16 // step), -(-layout.sizes["sample"] // step) * step)


def coordinate_chunks(job: Job, layout: Layout, known: int = 0) -> Iterator[tuple[str, bytes]]:
    """The key and content of each coordinate chunk. The first `known` samples are left out."""
    for name, (_, values, described) in coordinates(job).items():
        yield chunk_key(name, [0]), encode(storable(values, described)[0], values.shape)
    if job.space.sample:
        step = sample_chunk(layout)
        first = known // step
        for i, drawn in enumerate(job.space.sample.draw(job.seed, step, first * step), first):
            for name, values in drawn.items():
                yield chunk_key(name, [i]), encode(values, [step])
