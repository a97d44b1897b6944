"""netCDF-4 files whose text is UTF-8 in arrays of char: Octave cannot read the type `string`."""

import importlib
import io
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr


def missing_library() -> str | None:
    """What to install, if netCDF files cannot be written or read."""
    for name in ("h5py", "h5netcdf"):
        try:
            importlib.import_module(name)
        except ImportError:
            return f"a .nc file needs {name}, which cannot be imported: pip install h5py h5netcdf"
    return None


def netcdf_bytes(results: xr.Dataset) -> bytes:
    stored, content = results.drop_encoding().compute(), io.BytesIO()
    kinds = {name: array.dtype.kind for name, array in stored.variables.items()}
    encoding = {name: {"dtype": "S1"} for name in kinds if _is_text(stored[name].values)}
    # `to_netcdf` would ask a live Dask client for a lock, which a file in memory does not need.
    store = _CharStore.open(content, "w", lock=False, invalid_netcdf="c" in kinds.values())
    with store:
        stored.dump_to_store(store, encoding=encoding)
    return content.getvalue()


def read_netcdf(path: Path) -> xr.Dataset:
    results = xr.load_dataset(path, engine="h5netcdf", decode_times=False, decode_timedelta=False)
    for name, array in dict(results.variables).items():
        array.attrs = _decoded(array.attrs)
        if array.dtype.kind != "U" and _is_text(array.values):
            results[name] = array.dims, array.values.astype(str), array.attrs
    results.attrs = _decoded(results.attrs)
    return results


class _CharStore(xr.backends.H5NetCDFStore):
    def encode(self, variables: Any, attributes: Any) -> Any:
        variables, attributes = super().encode(variables, attributes)
        for array in variables.values():
            array.attrs = _as_chars(array.attrs)
        return variables, _as_chars(attributes)


def _is_text(values: np.ndarray) -> bool:
    return values.dtype.kind in "UOT" and all(isinstance(value, str) for value in values.flat)


def _as_chars(attributes: dict[Any, Any]) -> dict[Any, Any]:
    import h5py

    def chars(text: str) -> np.ndarray:
        content = text.encode()
        return np.array(content, h5py.string_dtype("utf-8", max(1, len(content))))

    return {name: chars(v) if isinstance(v, str) else v for name, v in attributes.items()}


def _decoded(attributes: dict[Any, Any]) -> dict[Any, Any]:
    return {name: v.decode() if isinstance(v, bytes) else v for name, v in attributes.items()}
