"""The result of any method on any design."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from importlib import metadata
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fishtally._backends import backend
from fishtally._display import Displayed
from fishtally._notes import Note, Severity, shareable
from fishtally._version import __version__
from fishtally.errors import FishtallyWarning, InputError
from fishtally.results.cells import By, Grouping, Layout, resolve
from fishtally.results.default_limits import default_limits, within_bounds
from fishtally.results.diagnostics import Diagnostics
from fishtally.results.distributions import Distribution, Limits, Tally
from fishtally.results.shares import TOTAL, Shares
from fishtally.results.small_samples import SMALL_SAMPLE, PseudoCount, Rows, small_sample
from fishtally.results.summary import Rule, scaled, summarise
from fishtally.surveys.survey import Survey

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

__all__ = ["Estimate"]

NORMAL = ("normal", "log-normal", SMALL_SAMPLE)
PERCENTILE = ("percentile",)
POSTERIOR = ("equal-tailed", "hdi")
_CACHED = ("_last", "trace", "model")


@dataclass(frozen=True)
class OwnModel:
    """Gives the user's own model. A pickled estimate does without it, as few models pickle."""

    model: Any = None

    def __call__(self) -> Any:
        """Give the model."""
        return self.model

    def __reduce__(self) -> tuple[Any, ...]:
        return OwnModel, ()


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Estimate(Displayed):
    """An estimate with its uncertainty, which can be summarised by any labels.

    Make one with `fishtally.estimate`. The attributes below are public; the other fields are not.

    Attributes
    ----------
    design, method : str
        What was estimated, and how.
    quantity : str
        What the numbers measure, such as ``harvest (fish)``.
    seed : int or None
        The seed that reproduces a random method's result.
    options : mapping
        The method's settings.
    notes : tuple of Note
        What a reader should know about the input and the fit, the weightiest first.
    left_out : DataFrame
        The input rows that were not used.
    tables : mapping of DataFrame
        Further results that belong to the design, such as an age-length key, and the effects of
        any ``covariates``.
    diagnostics : Diagnostics or None
        For a NUTS fit: R-hat, effective sample size, divergences, and whether they ``passed``.
    input_hash : str
        SHA-256 of the survey's observations.
    versions : mapping
        The versions of fishtally and its libraries that made the result.
    """

    design: str
    method: str
    quantity: str
    seed: int | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    left_out: pd.DataFrame = field(default_factory=pd.DataFrame)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    diagnostics: Diagnostics | None = None
    input_hash: str = ""
    versions: Mapping[str, str] = field(default_factory=dict)

    layout: Layout
    distribution: Distribution
    intervals: tuple[str, ...]  # The kinds on offer, with the default first.
    default_by: tuple[str, ...] = ()
    trace_groups: "Mapping[str, xr.Dataset]" = field(default_factory=dict)
    survey: Survey | None = None  # A file of format 1 has none.
    make_model: Callable[[], Any] | None = None

    @property
    def labels(self) -> list[str]:
        """The columns that `by` can name."""
        return self.layout.names

    def summary(
        self,
        by: By = None,
        level: float = 0.95,
        *,
        joint: bool = False,
        interval: str | None = None,
        share_of: By = None,
        exceeds: float | None = None,
    ) -> pd.DataFrame:
        """Tabulate the estimate for each group.

        Parameters
        ----------
        by : str or list of str, optional
            Labels to group by. The default depends on the design; ``[]`` gives the total.
        level : float
            The intervals' confidence level or posterior probability.
        joint : bool
            Make the intervals hold for all rows at once.
        interval : str, optional
            A kind to give in every row, such as the paper's ``normal`` or ``percentile``, or
            ``hdi`` for a posterior. By default the method's interval is widened where there are
            few fish or none, and no limit is impossible.
        share_of : str or list of str, optional
            Give each row as a share of the fish in the rows with the same values of these labels;
            ``total`` for a share of all.
        exceeds : float, optional
            For a posterior: add the column ``probability``, the chance that a row is above this.

        Returns
        -------
        DataFrame
            The `by` columns, then ``estimate, se, lower, upper, level, method, interval, n``.
            Cautions about these rows are in ``attrs["notes"]``.
        """
        if interval is not None and interval not in self.intervals:
            raise InputError(
                f"{self.method} has no {interval!r} interval. "
                f"Choose from {', '.join(self.intervals)}."
            )
        if share_of is not None:
            return self._shares(by, share_of, level, joint, interval, exceeds)
        kind = interval or self.intervals[0]
        grouping, tally = self._tally(by)
        pseudo_count = self._pseudo_count(grouping) if interval in (None, SMALL_SAMPLE) else None
        rule = self._rule(interval, pseudo_count)
        return summarise(grouping, tally, self.method, kind, level, joint, rule, exceeds)

    def _shares(
        self, by: By, of: Any, level: float, joint: bool, interval: str | None, exceeds: Any
    ) -> pd.DataFrame:
        if exceeds is not None and not 0 <= exceeds <= 1:
            raise InputError(f"No share can pass {exceeds:g}. Give 0 to 1, as in 0.4 for 40%.")
        wider = (
            [] if of in (TOTAL, [TOTAL]) and TOTAL not in self.labels else resolve(of, self.labels)
        )
        own = self.default_by if by is None else resolve(by, self.labels)
        names = [*(name for name in wider if name not in own), *own]
        grouping, tally = self._tally(names)
        if (
            own_pseudo_count := self._pseudo_count(grouping)
        ) and own_pseudo_count.measured is not None:
            raise InputError(f"The rows are of {self.quantity}, which has no shares. Drop --mean.")
        if tally.draws is None and tally.covariance is None and self._whole() is not self:
            return self._whole()._shares(by, of, level, joint, interval, exceeds)
        # A label that the design adds, such as the species, parts rows that must not be summed.
        shares = Shares.of(grouping, [*wider, *(x for x in grouping.keys if x not in names)])
        kind = interval or (SMALL_SAMPLE if tally.draws is None else self.intervals[0])
        pseudo_count = shares.pseudo_count(own_pseudo_count, tally)
        rule = self._rule(interval, pseudo_count if interval in (None, SMALL_SAMPLE) else None)
        found = shares.tally(tally)
        return summarise(shares.rows, found, self.method, kind, level, joint, rule, exceeds)

    def draws(self, by: By = None) -> "xr.DataArray":
        """Give the bootstrap replicates or posterior draws for each group.

        Returns
        -------
        DataArray
            With a ``draw`` dimension and one for each `by` column. A combination of labels that
            does not exist is NaN. A fit's groupings add up draw by draw; for a survey so large that
            they cannot, the draws of two groupings refuse to be combined.
        """
        import xarray as xr

        from fishtally import limits
        from fishtally.results.apart import kept_apart

        grouping, tally = self._tally(by)
        if tally.draws is None:
            raise InputError(f"{self.method} has no draws. Use the bootstrap or a posterior.")
        columns = {name: pd.factorize(column) for name, column in grouping.keys.items()}
        shape = [len(labels) for _, labels in columns.values()]
        limits.check_draws(len(tally.draws), int(np.prod(shape, dtype=float)))
        values = np.full([len(tally.draws), *shape], np.nan)
        places = [codes for codes, _ in columns.values()]
        index: Any = (slice(None), *places)
        values[index] = tally.draws if places else tally.draws[:, 0]
        coords = {name: labels.to_numpy() for name, (_, labels) in columns.items()}
        coords = {"draw": np.arange(len(values))} | coords
        draws = xr.DataArray(values, coords, list(coords), self.design)
        return (
            draws if tally.adds_up else kept_apart(draws, tally.drawn_by or ",".join(grouping.keys))
        )

    @cached_property
    def trace(self) -> Any:
        """The posterior as the installed ArviZ's own type; None for a classical method."""
        from fishtally._compat import to_trace

        if self.trace_groups:
            return to_trace(self.trace_groups)
        if self.intervals != POSTERIOR:
            return None
        return to_trace({"posterior": self._posterior()})

    @cached_property
    def model(self) -> Any:
        """The ``pm.Model`` that `trace` belongs to. It is None unless NUTS drew it from a model."""
        return self.make_model() if self.make_model else None

    def predictive(self, draws: int | None = None) -> Any:
        """Give a NUTS fit as ArviZ data, for predictive checks and cross-validation.

        Parameters
        ----------
        draws : int, optional
            Thin the posterior to about this many draws. By default all are kept, unless the survey
            is so large that they would not fit in memory; a warning then says how many are.

        Returns
        -------
        DataTree or InferenceData
            With ``posterior``, ``observed_data``, ``posterior_predictive`` and ``log_likelihood``,
            for the observed variables of the design's ``model``.
        """
        return backend("predictive")(self, draws)

    def plot(
        self, by: By = None, level: float = 0.95, *, joint: bool = False, ax: "Axes | None" = None
    ) -> "Axes":
        """Plot each group's estimate and interval, on the given matplotlib axes or on new ones."""
        return backend("plot intervals")(self, by=by, level=level, joint=joint, ax=ax)

    def save(
        self,
        path: str | os.PathLike[str],
        by: By = None,
        level: float = 0.95,
        *,
        overwrite: bool = False,
    ) -> None:
        """Write the result, so that `fishtally.load` reads it back.

        Parameters
        ----------
        path : path
            A ``.nc`` file holds the whole result, and gives any summary again. A ``.csv``,
            ``.json`` or ``.xlsx`` file holds one summary.
        by, level
            Which summary a table holds. A ``.nc`` file keeps its numbers, among others.
        overwrite : bool
            Replace an existing file even if it is not a fishtally result. The survey's own input
            is never replaced.
        """
        backend("save")(self, path, by, level, overwrite)

    def _posterior(self) -> "xr.Dataset":
        """Give a posterior that no sampler drew as one chain of the default grouping."""
        draws = self.draws().expand_dims(chain=[0])
        return draws.to_dataset(name="estimate" if self.design in draws.dims else self.design)

    def _whole(self) -> "Estimate":
        """Give the estimate with its own layout and distribution, which a saved one lacks."""
        return self

    def _tally(self, by: By) -> tuple[Grouping, Tally]:
        names = tuple(self.default_by if by is None else resolve(by, self.labels))
        # Only the last grouping is kept: it is the one asked for again, and draws are large.
        if self.__dict__.get("_last", (None,))[0] != names:
            grouping = self.layout.group(names)
            tally = scaled(self.distribution.tally(grouping), grouping)
            self.__dict__["_last"] = (names, grouping, tally)
        return self.__dict__["_last"][1:]

    def _pseudo_count(self, grouping: Grouping) -> PseudoCount | None:
        if self.survey is None or not hasattr(self.layout, "pseudo_count"):
            return None
        return self.layout.pseudo_count(self, grouping)

    def _rule(self, interval: str | None, pseudo_count: PseudoCount | None) -> Rule | None:
        if pseudo_count is None:
            return None
        return partial(
            _small_sample_limits if interval else self._default_limits, pseudo_count=pseudo_count
        )

    def _default_limits(self, usual: Limits, rows: Rows, pseudo_count: PseudoCount) -> Limits:
        return default_limits(usual, rows, pseudo_count)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _CACHED}

    def _shown(self) -> tuple[str, pd.DataFrame, list[str]]:
        seed = "" if self.seed is None else f", seed {self.seed}"
        table = self.summary()
        notes = [*self.notes, *table.attrs["notes"]]
        return f"Estimate of {self.quantity}: {self.method}{seed}", table, notes


def _small_sample_limits(usual: Limits, rows: Rows, pseudo_count: PseudoCount) -> Limits:
    return within_bounds(small_sample(usual, rows, pseudo_count), rows, pseudo_count)


def estimate_from(
    survey: Survey,
    *,
    notes: Sequence[str] = (),
    cautions: Sequence[str] = (),
    **fields: Any,
) -> Estimate:
    """Make an `Estimate` that carries its survey's notes, its hash and the library versions.

    `notes` are the method's, and `cautions` the sampler's. Each warning among them, the survey's
    and the diagnostics' also raises a `FishtallyWarning`.
    """
    diagnostics = fields.get("diagnostics")
    problems = diagnostics.problems if diagnostics else []
    found = shareable([*problems, *survey.all_notes(), *notes, *cautions])
    for note in found:
        if note.severity == Severity.WARNING:
            warnings.warn(note, FishtallyWarning, stacklevel=3)
    libraries = (
        "numpy",
        "pandas",
        *(("pymc", "nutpie", "arviz") if fields.get("trace_groups") else ()),
    )
    if series := resolve(survey._each, survey.labels):
        fields["default_by"] = tuple(dict.fromkeys([*series, *fields.get("default_by", ())]))
    return Estimate(
        design=survey.design,
        notes=tuple(found),
        left_out=survey.left_out,
        survey=survey,
        input_hash=survey.fingerprint(),
        versions={"fishtally": __version__} | {name: _version(name) for name in libraries},
        **fields,
    )


_version = cache(metadata.version)
