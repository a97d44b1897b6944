"""NumPy's .npy and .npz. Sizes are checked from headers, before any data is read."""

import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from .contents import Budget, Contents, fields_of, from_records, is_number_type, numeric, unreadable
from .foreign import archive_refusal

_HEADER_BYTES = 2**16


def read_npy(path: Path) -> Contents:
    return _array(lambda: path.open("rb"))


def read_npz(path: Path) -> Contents:
    """The archive closes with the last of its entries."""
    budget, members, archive = Budget(), {}, zipfile.ZipFile(path)
    for name in archive.namelist():
        budget.enter(0)
        if name.endswith(".npy"):
            members[name[:-4]] = _array(partial(archive.open, name), is_member=True)
    if not members:
        raise archive_refusal(path, archive.namelist())
    return fields_of(members, "")


def _array(reopen: Callable[[], IO[bytes]], is_member: bool = False) -> Contents:
    npy = np.lib.format
    with reopen() as file:
        major, _ = npy.read_magic(file)
        if major > 1 and int.from_bytes(file.read(4), "little") > _HEADER_BYTES:
            raise ValueError("the header is too long")
        file.seek(npy.MAGIC_LEN)
        read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
    if not is_number_type(dtype) or dtype.itemsize > 32:
        return {} if is_member and dtype.kind in "SU" else unreadable(f"{dtype} entries")

    def load() -> np.ndarray:
        with reopen() as file:
            return from_records(npy.read_array(file, allow_pickle=False))

    return numeric(shape, dtype.kind in "cV", load)
