"""A cache of compiled kernels in which anything damaged, stale or unwritable is a miss.

Numba's own unpickles its files and runs their machine code unchecked. It also writes an index
before the data, so a failed write leaves the index pointing at another version's code. Here each
signature has one file, which starts with a digest of its content and of what it was compiled for.

It builds on Numba's private names, so only `compiler.py` imports it, and expects it to fail.
"""

import contextlib
import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_DIGEST_BYTES = hashlib.sha256().digest_size


class CheckedCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        if not hasattr(self, "_cache_file"):  # Numba would go on with its own, unchecked files.
            raise AttributeError("FunctionCache has no _cache_file")
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(Path(self.cache_path), self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Loaded code needs only Numba's runtime, not the compiler that Numba would import."""
        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


class _CheckedFiles:
    def __init__(self, folder: Path, stem: str, source_stamp: object) -> None:
        self._folder, self._stem, self._source_stamp = folder, stem, source_stamp

    def load(self, key: object) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        digest, payload = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if digest != self._digest(key, payload):
            return None
        try:
            stored_key, compiled = pickle.loads(payload)
        except (ImportError, AttributeError):  # It names a class that has moved.
            return None
        return compiled if stored_key == key else None

    def save(self, key: object, compiled: Any) -> None:
        payload = dumps((key, compiled))
        self._path(key).write_bytes(self._digest(key, payload) + payload)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._stem}.*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: object) -> Path:
        name = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return self._folder / f"{self._stem}.{name}.nbc"

    def _digest(self, key: object, payload: bytes) -> bytes:
        target = numba.__version__, llvmlite.__version__, self._source_stamp, key
        return hashlib.sha256(repr(target).encode() + payload).digest()
