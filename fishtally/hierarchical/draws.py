"""Turn draws from chains by draws into one row each, and back."""

from typing import TYPE_CHECKING, Any

from fishtally._arrays import Floats

if TYPE_CHECKING:
    import xarray as xr


def stacked(posterior: "xr.Dataset", name: str) -> Floats:
    """Give a variable's draws, with the chains end to end."""
    draws = posterior[name].to_numpy()
    return draws.reshape(draws.shape[0] * draws.shape[1], *draws.shape[2:])


def by_chain(posterior: "xr.Dataset", name: str, values: Floats, /, **coords: Any) -> "xr.Dataset":
    """Undo `stacked`, for values whose further dimensions have the given coordinates."""
    import xarray as xr

    steps = {dim: posterior[dim].to_numpy() for dim in ("chain", "draw")}
    shaped = values.reshape(*map(len, steps.values()), *values.shape[1:])
    return xr.Dataset({name: ([*steps, *coords], shaped)}, steps | coords)
