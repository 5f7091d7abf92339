"""A dataset as the rows of a CSV or Parquet file."""

import codecs
from collections.abc import Hashable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import xarray as xr

from analysis.exporting.slabs import Slab, by_dimensions, slabs
from analysis.output_files import FORMULA_START
from analysis.stats.metadata.run_status import REPLICATES
from analysis.stats.metadata.variables import label_attrs

BATCH_ROWS = 2**17
_KEEP = "_keep"


def write_parquet(data: xr.Dataset, keep: xr.Variable | None, path: Path) -> None:
    from pyarrow import parquet

    data = _stats_side_by_side(data)
    schema = _schema(data)
    # A dictionary only slows the writing of outputs, whose values seldom repeat.
    labels = [field.name for field in schema if field.name not in data.data_vars]
    with parquet.ParquetWriter(path, schema, compression="zstd", use_dictionary=labels) as writer:
        for batch in _batches(data, keep, schema):
            writer.write_batch(batch)


def write_csv(data: xr.Dataset, keep: xr.Variable | None, path: Path) -> None:
    from pyarrow import csv

    data = _stats_side_by_side(data)
    schema = _schema(data)
    names = _escaped(pa.array(schema.names)).to_pylist()
    header = pa.schema(field.with_name(name) for field, name in zip(schema, names, strict=True))
    with path.open("wb") as file:
        if not _is_ascii(data):
            file.write(codecs.BOM_UTF8)  # without it, Excel reads a legacy code page
        with csv.CSVWriter(file, header) as writer:
            for batch in _batches(data, keep, schema):
                columns = [_escaped(c) if c.type == pa.string() else c for c in batch.columns]
                writer.write_batch(pa.record_batch(columns, header))


def _escaped(strings: pa.Array) -> pa.Array:
    """Prefix an apostrophe to each string that a spreadsheet would run as a formula."""
    coded = strings.dictionary_encode()
    return pc.replace_substring_regex(coded.dictionary, FORMULA_START, r"'\1").take(coded.indices)


def _is_ascii(data: xr.Dataset) -> bool:
    """Whether all names and text labels are ASCII, judging long arrays by their start."""
    texts = [v for v in data.variables.values() if v.dtype.kind in "OUT"]
    starts = (v.isel(dict.fromkeys(v.dims, slice(10_000))).values.ravel() for v in texts)
    return all(str(x).isascii() for values in (data.variables, *starts) for x in values)


def _stats_side_by_side(data: xr.Dataset) -> xr.Dataset:
    """Give each statistic of a summary its own variable, such as `prevalence_mean`."""
    if "stat" not in data.dims:
        return data
    columns = {}
    for name, output in data.data_vars.items():
        if "stat" not in output.dims:
            columns[name] = output.variable
            continue
        for i, stat in enumerate(data["stat"].values):
            columns[f"{name}_{stat}"] = output.variable.isel(stat=i)
    return xr.Dataset(columns, data.drop_dims("stat").coords)


def _dims(data: xr.Dataset) -> list[Hashable]:
    return list(dict.fromkeys(dim for output in data.data_vars.values() for dim in output.dims))


def _schema(data: xr.Dataset) -> pa.Schema:
    """The table's columns: the dimensions, then the other coordinates, then the outputs."""
    dims = _dims(data)
    others = [name for name, c in data.coords.items() if set(c.dims) <= set(dims)]
    # A cube stores counts and yes/no outputs as floats; a mean of them keeps their attributes.
    single_runs = set(REPLICATES) <= set(dims)
    fields = []
    for name in dict.fromkeys([*dims, *others, *data.data_vars]):
        variable = data.variables.get(name, xr.Variable((), np.int64(0)))
        kind = variable.attrs.get("kind") if single_runs else None
        if variable.dtype.kind in "OUST":
            stored = pa.string()
        elif kind in ("bool", "int"):
            stored = pa.bool_() if kind == "bool" else pa.int64()
        elif variable.dtype.kind == "M" and variable.chunks is None:
            whole_days = (variable.values == variable.values.astype("datetime64[D]")).all()
            stored = pa.date32() if whole_days else pa.from_numpy_dtype(variable.dtype)
        else:
            stored = pa.from_numpy_dtype(variable.dtype)
        notes = {k: str(v) for k, v in label_attrs(variable).items()}
        fields.append(pa.field(str(name), stored, metadata=notes))
    return pa.schema(fields)


def _batches(
    data: xr.Dataset, keep: xr.Variable | None, schema: pa.Schema
) -> Iterator[pa.RecordBatch]:
    """Yield `data` as batches of table rows, without the runs for which `keep` is False.

    Outputs along different dimensions, such as day and age, get separate rows.
    """
    shapes = [set(data[names[0]].dims) for names in by_dimensions(data)]
    for shape in shapes:
        if any(shape < other for other in shapes):
            continue
        part = data.drop_vars([n for n, v in data.variables.items() if not set(v.dims) <= shape])
        if keep is not None:
            part = part.assign({_KEEP: keep})
        dims = [dim for dim in _dims(data) if dim in shape]
        for slab in slabs(part, dims):
            yield from _rows(part.isel(slab).compute(), slab, schema)


def _rows(block: xr.Dataset, slab: Slab, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    shape = [block.sizes[dim] for dim in slab] or [1]
    count = int(np.prod(shape))
    for start in range(0, count, BATCH_ROWS):
        rows = np.arange(start, min(start + BATCH_ROWS, count))
        places = dict(zip(slab, np.unravel_index(rows, shape), strict=False))
        if _KEEP in block:
            kept = _pick(block.variables[_KEEP], places, len(rows))
            rows = rows[kept]
            places = {dim: place[kept] for dim, place in places.items()}
        if not len(rows):
            continue
        columns = []
        for field in schema:
            if field.name in block.variables:
                columns.append(_column(block.variables[field.name], places, len(rows), field.type))
            elif field.name in slab:
                columns.append(pa.array(places[field.name] + slab[field.name].start))
            else:
                columns.append(pa.nulls(len(rows), field.type))
        yield pa.record_batch(columns, schema)


def _pick(variable: xr.Variable, places: dict[Hashable, np.ndarray], count: int) -> np.ndarray:
    return np.broadcast_to(variable.values[tuple(places[dim] for dim in variable.dims)], count)


def _column(
    variable: xr.Variable, places: dict[Hashable, np.ndarray], count: int, stored: pa.DataType
) -> pa.Array:
    if stored != pa.string():
        return pa.array(_pick(variable, places, count), from_pandas=True).cast(stored)
    # Each label is converted once, not once a row.
    labels = pa.array([str(label) for label in variable.values.flat])
    positions = xr.Variable(variable.dims, np.arange(variable.size).reshape(variable.shape))
    return labels.take(_pick(positions, places, count))
