"""Results as netCDF, JSON, CSV and MATLAB files. The first two load again."""

import csv
import io
import itertools
import json
import math
import os
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError, brief, refusal
from ..files.atomic import write_atomically
from ..keys.result_names import OWN_AXES
from .dataset import FORMAT_VERSION, swept_keys
from .matlab_text import HEADER_BYTES, with_wide_text
from .netcdf import missing_library, netcdf_bytes, read_netcdf

CSV_QUANTILES = (0.01, 0.05, 0.1, 0.5, 0.9)
_ENCODED = "attributes_in_json"  # Names the attributes that netCDF has no type for.


def save(results: xr.Dataset | xr.DataArray, path: str | os.PathLike[str]) -> None:
    """Write results, or one array, in the format of the suffix: .nc, .json, .csv or .mat.

    A file that is there already is replaced, atomically.
    """
    path = Path(path)
    if (encode := ENCODERS.get(path.suffix.lower())) is None:
        raise refusal("a results file", f"must end in one of {', '.join(ENCODERS)}", str(path))
    dataset = _as_dataset(results)
    try:
        content = encode(dataset)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError) as error:
        raise InputError(f"{path.name} cannot hold these results: {brief(str(error))}") from None
    write_atomically(path, content)


def _as_dataset(results: object) -> xr.Dataset:
    if isinstance(results, xr.DataArray):
        name = "value" if results.name is None else str(results.name)
        taken = name in results.coords or name in results.dims
        results = results.to_dataset(name=f"{name}_value" if taken else name)
    if not isinstance(results, xr.Dataset) or not results.data_vars:
        raise refusal("save", "needs results, or one of their arrays, before the path", results)
    stacked = [
        name for name in results.dims if getattr(results.indexes.get(name), "nlevels", 1) > 1
    ]
    # Arrays and the outcome of arithmetic have lost the attribute that `load` asks for.
    version = results.attrs.get("format_version", FORMAT_VERSION)
    return results.reset_index(stacked).assign_attrs(format_version=version)


def results_file(folder: Path) -> Path:
    """The file to load from a run's folder."""
    netcdf, text = folder / "results.nc", folder / "results.json"
    return text if text.is_file() and (not netcdf.is_file() or missing_library()) else netcdf


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read results from a run's folder, or from a .nc or .json file."""
    path = results_file(Path(path)) if Path(path).is_dir() else Path(path)
    if not path.is_file():
        raise InputError(f"no such file: {path}")
    if path.suffix.lower() not in (".nc", ".json"):
        raise refusal(
            "results to load", "must be a run's folder, or a .nc or .json file", str(path)
        )
    if path.suffix.lower() == ".nc" and (advice := missing_library()):
        raise InputError(f"cannot read {path}: {advice}")
    try:
        results = _from_json(path) if path.suffix.lower() == ".json" else _from_netcdf(path)
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise InputError(f"{path} is not a readable result: {brief(str(error))}") from None
    version = results.attrs.get("format_version")
    if version != FORMAT_VERSION:
        rule = f"of {path} must be {FORMAT_VERSION}; is it from a newer linksim, or from none?"
        raise refusal("format_version", rule, version)
    return results


def rows(results: xr.Dataset) -> Iterator[dict[str, Any]]:
    """One dictionary for each point: the swept keys, then the results."""
    quantiles = results.get("rate_quantile")
    in_columns = (
        quantiles is not None
        and "probability" in quantiles.dims
        and len(results.data_vars) > 1
        and np.isin(CSV_QUANTILES, quantiles.probability).all()
    )
    table = results.drop_dims("probability") if in_columns else results
    # Beside the results of a point, those along these axes become columns of their own.
    axes = [axis for axis in OWN_AXES if axis in table.dims and axis != "probability"]
    axes = [a for a in axes if any(a not in array.dims for array in table.data_vars.values())]
    table = table.drop_dims(axes)
    keys = _dimensions(table)
    columns = {name: table[name] for name in (*keys, *table.coords, *table.data_vars)}
    for share in CSV_QUANTILES if in_columns else ():
        columns[f"rate_q{round(100 * share):02}"] = results.rate_quantile.sel(probability=share)
    for axis in axes:
        along = [name for name, array in results.data_vars.items() if axis in array.dims]
        for name, index in itertools.product(along, results[axis].values):
            columns[f"{name}_{index}"] = results[name].sel({axis: index})
    sizes = {key: results.sizes[key] for key in keys}
    values = [
        column.variable.set_dims(sizes).values.ravel().tolist() for column in columns.values()
    ]
    for row in zip(*values, strict=True):
        yield dict(zip(map(str, columns), row, strict=True))


def _dimensions(results: xr.Dataset) -> list[Hashable]:
    arrays = (*results.data_vars.values(), *results.coords.values())
    return list(dict.fromkeys(name for array in arrays for name in array.dims))


def csv_bytes(table: list[dict[str, Any]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_cell("", name) for name in (table[0] if table else ()))
    writer.writerows([_cell(name, value) for name, value in row.items()] for row in table)
    content = text.getvalue()
    # Excel needs the byte-order mark to read anything but ASCII.
    return content.encode("ascii" if content.isascii() else "utf-8-sig", "replace")


def _cell(name: str, value: Any) -> Any:
    if isinstance(value, str):  # The apostrophe keeps a spreadsheet from running it as a formula.
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    if isinstance(value, float) and math.isnan(value):
        return ""
    return str(bool(value)).lower() if name.endswith("agrees") else value


def _to_csv(results: xr.Dataset) -> bytes:
    title = {"title": results.title} if results.attrs.get("title") else {}
    return csv_bytes([row | title for row in rows(results)])


def _plain_attributes(results: xr.Dataset) -> dict[str, Any]:
    def fits(value: Any) -> bool:
        if isinstance(value, str):
            return value.replace("\n", "").isprintable()
        return isinstance(value, float) or (type(value) is int and abs(value) < 2**53)

    encoded = [name for name, value in results.attrs.items() if not fits(value)]
    attributes = {name: _json(v) if name in encoded else v for name, v in results.attrs.items()}
    return {**attributes, _ENCODED: json.dumps(encoded)}


def _json(value: Any) -> str:
    return json.dumps(value, default=lambda item: getattr(item, "tolist", item.__str__)())


def _to_netcdf(results: xr.Dataset) -> bytes:
    if advice := missing_library():
        raise InputError(advice)
    stored = results.copy()
    stored.attrs = _plain_attributes(results)
    return netcdf_bytes(stored)


def _from_netcdf(path: Path) -> xr.Dataset:
    results = read_netcdf(path)
    encoded = json.loads(results.attrs.pop(_ENCODED, "[]"))
    for name, value in results.attrs.items():
        value = value.item() if isinstance(value, np.generic) else value
        results.attrs[name] = json.loads(value) if name in encoded else value
    return results


def _to_json(results: xr.Dataset) -> bytes:
    """xarray's dictionary form. JSON has no NaN or infinity, so they are null and "inf"."""
    content = results.to_dict(data="array")
    for entry in (*content["coords"].values(), *content["data_vars"].values()):
        values = np.asarray(entry["data"])
        entry["dtype"] = "str" if values.dtype.kind in "OU" else values.dtype.name
        if values.dtype.kind == "f":
            finite = np.where(np.isfinite(values), values.astype(object), values.astype(str))
            values = np.where(np.isnan(values), np.array(None), finite)
        entry["data"] = values.tolist()
    return _json(content).encode()


def _from_json(path: Path) -> xr.Dataset:
    content = json.loads(path.read_bytes())
    for entry in (*content["coords"].values(), *content["data_vars"].values()):
        entry["data"] = np.array(entry["data"], entry["dtype"])
    return xr.Dataset.from_dict(content)


def _to_matlab(results: xr.Dataset) -> bytes:
    from scipy.io import savemat

    content: dict[str, Any] = {
        str(name): array.values.astype(object) if array.dtype.kind == "U" else array.values
        for name, array in results.variables.items()
    }
    content["dimensions"] = np.array(swept_keys(results), object)
    content["attributes"] = _plain_attributes(results)
    file = io.BytesIO()
    savemat(file, content, long_field_names=True, oned_as="column")
    written = file.getvalue()
    return written[:HEADER_BYTES] + with_wide_text(written[HEADER_BYTES:])


ENCODERS: dict[str, Callable[[xr.Dataset], bytes]] = {
    ".nc": _to_netcdf,
    ".json": _to_json,
    ".csv": _to_csv,
    ".mat": _to_matlab,
}
