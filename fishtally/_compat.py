"""Import the sampling stack late, and bridge PyMC 5 with ArviZ 0.23 and PyMC 6 with ArviZ 1."""

import inspect
import re
import warnings
from collections.abc import Mapping
from importlib import import_module
from importlib.metadata import version
from typing import Any

import xarray as xr

_MODULES = {"pm": "pymc", "pt": "pytensor.tensor", "arviz": "arviz", "nutpie": "nutpie"}
_DATA_TREE = not version("arviz").startswith("0.")


def __getattr__(name: str) -> Any:
    """Import ``pm``, ``pt``, ``arviz`` or ``nutpie`` on first use."""
    if name not in _MODULES:
        raise AttributeError(name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces version 1 on import.
        return import_module(_MODULES[name])


def to_trace(groups: Mapping[str, xr.Dataset]) -> Any:
    """Wrap groups as a DataTree, or as InferenceData on the older stack."""
    if _DATA_TREE:
        return xr.DataTree.from_dict(dict(groups))
    return __getattr__("arviz").InferenceData(**groups)


def group(trace: Any, name: str) -> xr.Dataset:
    """Take one group of a trace as a Dataset."""
    return trace[name].to_dataset() if _DATA_TREE else trace[name]


def pointwise_loo(groups: Mapping[str, xr.Dataset]) -> tuple[Any, Any]:
    """Give each observation's leave-one-out elpd and Pareto k. The caller warns of a high k."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Estimated shape parameter")
        loo = __getattr__("arviz").loo(to_trace(groups), pointwise=True)
    return (loo.elpd_i if _DATA_TREE else loo.loo_i).to_numpy(), loo.pareto_k.to_numpy()


def rewrite_pregrad(outputs: list[Any]) -> Any:
    """Stabilise a graph as PyMC does, but without a rule that PyTensor 2 can apply for ever."""
    if not version("pytensor").startswith("2."):
        return __getattr__("pm").pytensorf.rewrite_pregrad(outputs)
    rewrite = import_module("pytensor.graph.rewriting.utils").rewrite_graph
    return rewrite(outputs, include=("canonicalize", "stabilize"), exclude=["local_zero_div"])


def exact_for_normals() -> dict[str, Any]:
    """Give nutpie's option for steps that follow a normal posterior exactly, if it has one."""
    release = tuple(map(int, re.findall(r"\d+", version("nutpie"))[:3]))
    return {"exact_normal_trajectory": True} if release >= (0, 16, 11) else {}


def low_rank() -> dict[str, Any]:
    """Give nutpie's option for a low-rank mass matrix, which straightens a posterior's ridges."""
    if "adaptation" in inspect.signature(__getattr__("nutpie").sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}
