"""Keep a study's finished replicates in a file, one JSON line each, so that it can resume."""

import dis
import hashlib
import inspect
import json
import re
from collections.abc import Mapping
from functools import partial
from numbers import Number
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
import pandas as pd

from fishtally.errors import InputError
from fishtally.storage.files import check_writable, write

_FORMAT = {"format": "fishtally study", "format_version": 1}
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def read(path: Path) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Give the saved settings and replicates, or nothing for a new file."""
    check_writable(path, [".jsonl"])
    if not path.exists() or not path.stat().st_size:
        return {}, []
    # An interruption may have cut the last line short; a whole line ends with a newline.
    lines = path.read_bytes().split(b"\n")[:-1]
    try:
        header, *replicates = map(json.loads, lines)
        whole = all({"number", "truth", "results"} <= set(item) for item in replicates)
        if whole and all(header[key] == value for key, value in _FORMAT.items()):
            return header["settings"], replicates
    except (ValueError, KeyError, TypeError):
        pass
    raise InputError(f"{path} is not a study that this fishtally can resume. Name another file.")


def resume(path: Path, settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Give the replicates that are done, and leave the file ready for more."""
    saved, replicates = read(path)
    settings = json.loads(json.dumps(settings))
    if saved and (changed := [name for name in settings if settings[name] != saved.get(name)]):
        raise InputError(
            f"{path} holds another study: it differs in {', '.join(changed)}. "
            "Restore those settings, or name another file."
        )
    lines = [_FORMAT | {"settings": settings}, *replicates]
    write(path, "".join(json.dumps(line) + "\n" for line in lines).encode())
    return replicates


def append(path: Path, replicate: Mapping[str, Any]) -> None:
    """Save one more replicate."""
    with path.open("a", encoding="utf-8") as file:
        file.write(json.dumps(replicate) + "\n")


def described(value: Any) -> Any:
    """Describe a setting or a function, in a way that changes with it but not between runs."""
    if isinstance(value, partial):
        return described([value.func, value.args, value.keywords])
    if isinstance(value, Mapping):
        return {str(key): described(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [described(item) for item in value]
    if hasattr(value, "__code__"):
        try:
            source = inspect.getsource(value)
        except (OSError, TokenError):  # It was typed at a prompt, or run by exec.
            source = repr(
                (value.__code__.co_code, value.__code__.co_names, value.__code__.co_consts)
            )
        source += ",".join(map(repr, _constants(getattr(value, "__func__", value))))
        return hashlib.sha256(_ADDRESS.sub("", source).encode()).hexdigest()
    if isinstance(value, np.ndarray | pd.DataFrame | pd.Series):  # Their repr leaves rows out.
        return hashlib.sha256(repr(np.asarray(value).tolist()).encode()).hexdigest()
    return _ADDRESS.sub("", repr(value))


def _constants(function: Any) -> list[Any]:
    """Give a function's defaults, and the plain values that it takes from its surroundings."""
    if not inspect.isfunction(function):
        return []
    defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    # What it assigns to, such as a count of its calls, is no setting.
    steps = dis.get_instructions(function)
    assigned = {step.argval for step in steps if step.opname in ("STORE_DEREF", "STORE_GLOBAL")}
    around = inspect.getclosurevars(function)
    found = sorted({**around.globals, **around.nonlocals}.items())
    values = [value for name, value in found if name not in assigned and name[:2] != "__"]
    return [x for x in (*defaults, *values) if isinstance(x, Number | str)]
