"""Released modules whose code has moved. Their public names still import from the old place."""

import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType

# Each old module, its public names, and the modules that hold them now.
MOVED = {
    "fishtally.results.age": {"precision": "estimands.age.precision"},
    "fishtally.results.escapement": {
        "Run": "estimands.escapement.layout",
        "half_widths": "estimands.escapement.precision",
    },
    "fishtally.results.storage": {"load": "storage.netcdf"},
    "fishtally.validation.agreeing": dict.fromkeys(["Agreement", "agreement"], "validation"),
    "fishtally.validation.calibrating": dict.fromkeys(["Calibration", "calibration"], "validation"),
    "fishtally.validation.priors": dict.fromkeys(["Sensitivity", "sensitivity"], "validation"),
}


class _OldPlaces(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        homes = MOVED[module.__name__]
        names = {name: resolve_name(f"fishtally.{home}:{name}") for name, home in homes.items()}
        vars(module).update(names, __all__=list(names))


def old_place(package: str, name: str) -> ModuleType:
    """Give a moved module as an attribute of its package, as in ``ft.results.age``."""
    if f"{package}.{name}" not in MOVED:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return resolve_name(f"{package}.{name}:")


sys.meta_path.append(_OldPlaces())
