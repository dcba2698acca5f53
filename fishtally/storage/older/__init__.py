"""Open the results that were saved in formats 1 to 3.

Those files describe the objects that made a result, and hold a seed in place of most draws. So they
are rebuilt from today's classes, or from the versions in this folder where those have changed.
"""

import hashlib
import json
from pathlib import Path

import h5netcdf
import numpy as np

from fishtally.results.estimate import Estimate
from fishtally.storage.older.manifest import Arrays, decode


def read(path: Path, version: int) -> list[Estimate]:
    """Give every result in a file."""
    with h5netcdf.File(path, "r") as file:
        checksum = file.attrs.get("checksum")
        arrays = {name: item[...] for name, item in file.variables.items()}
    if checksum != _checksum(arrays):
        raise ValueError("its content does not match its checksum")
    return list(decode(json.loads(arrays["manifest"].tobytes()), arrays, version))


def _checksum(arrays: Arrays) -> str:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        digest.update(name.encode())
        digest.update(np.ascontiguousarray(arrays[name]).data if arrays[name].size else b"")
    return digest.hexdigest()
