"""The register of plain data classes that a saved result may hold."""

import re
from collections.abc import Callable
from importlib import import_module
from typing import TypeVar

T = TypeVar("T", bound=type)

_CLASSES: dict[str, type] = {}
_HOME = re.compile(r"(results|frequentist|hierarchical)\.[a-z]+")


def stored(home: str, name: str) -> Callable[[T], T]:
    """Let a frozen dataclass be saved, as the kind ``home:name``.

    Importing ``fishtally.<home>`` must define the class. The kind and the field names are part of
    the file format, so changing them needs a new format version and a migration. Fields may hold
    numbers, text, None, arrays, DataFrames, Datasets, stored classes, and tuples or dicts of those.
    """

    def register(cls: T) -> T:
        _CLASSES[f"{home}:{name}"] = cls
        return cls

    return register


def kind_of(cls: type) -> str:
    """Give the name under which a class is saved."""
    for kind, known in _CLASSES.items():
        if known is cls:
            return kind
    raise TypeError(f"{cls.__name__} cannot be saved: it is not registered with stored().")


def class_of(kind: str) -> type:
    """Find the class of a saved kind. A file can name nothing but a registered class."""
    home = kind.partition(":")[0]
    if kind not in _CLASSES and _HOME.fullmatch(home):
        import_module(f"fishtally.{home}")
    return _CLASSES[kind]
