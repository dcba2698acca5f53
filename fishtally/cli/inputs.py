"""What a command was asked to read, and the design's own settings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from fishtally import datasets, designs, limits
from fishtally.cli import options as o
from fishtally.errors import InputError, fold

if TYPE_CHECKING:
    import pandas as pd

    from fishtally.results.cells import Layout
    from fishtally.results.estimate import Estimate
    from fishtally.surveys.survey import Survey

_FEWEST_DRAWS = 2000  # That a method in `Setup.layouts` makes by default.


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The results of one command: an estimate and a summary per method, and further tables."""

    survey: "Survey"
    estimates: "Sequence[Estimate]"
    summaries: "Sequence[pd.DataFrame]"
    at_level: "Callable[[float], Sequence[pd.DataFrame]]"  # Gives the summaries at another level.
    extras: "Mapping[str, pd.DataFrame]" = field(default_factory=dict)
    notes: Sequence[str] = ()
    by: Sequence[str] | None = None
    interval: str | None = None  # The kind that the user named.


@dataclass(frozen=True, kw_only=True)
class Setup:
    """A design's command-line options, in the library's terms. None stands for the default.

    Attributes
    ----------
    reading : mapping
        Options for the reader.
    estimating : mapping
        Options for whichever methods take them.
    finish : callable, optional
        Adds the design's further tables and notes to an outcome, or replaces its summaries.
    defaults : callable, optional
        Gives options that follow from the survey and the labels asked for, where the user
        has set none.
    layouts : mapping
        For each method that draws before it groups, what gives a survey's cells.
    labels : sequence of str
        Labels that those options name, to be checked before any sampling.
    instead : callable, optional
        Makes one table from the survey, a seed and a number of draws, in place of any estimate.
    writers : mapping
        The design's own values of ``--format``, each with what turns an outcome into that text.
    reads_by : bool
        Whether the reader takes ``by``, to keep apart the groups that were asked for.
    """

    reading: Mapping[str, Any] = field(default_factory=dict)
    estimating: Mapping[str, Any] = field(default_factory=dict)
    finish: Callable[[Outcome], Outcome] | None = None
    defaults: "Callable[[Any, list[str]], Mapping[str, Any]] | None" = None
    layouts: "Mapping[str, Callable[[Any], Layout]]" = field(default_factory=dict)
    labels: Sequence[str] = ()
    instead: "Callable[..., pd.DataFrame] | None" = None
    writers: Mapping[str, Callable[[Outcome], str]] = field(default_factory=dict)
    reads_by: bool = False


@dataclass(frozen=True)
class Inputs:
    """The files or the example to read, and the options that every reader has."""

    files: list[Path]
    example: str | None
    columns: dict[str, list[str]]
    covariates: list[str] | None = None
    rows: Mapping[str, Any] = field(default_factory=dict)


def gather(
    files: Annotated[
        list[Path] | None,
        Argument(metavar="[FILE...|FOLDER]", help="The input tables, in any order."),
    ] = None,
    example: o.Example = None,
    column: o.Column = None,
    where: o.Where = None,
    missing: o.Missing = None,
    ignore: o.Ignore = None,
    drop_incomplete: o.DropIncomplete = False,
    each: o.Each = None,
    covariate: o.Covariate = None,
) -> Inputs:
    """Take the options that name the input."""
    if bool(files) == bool(example):
        raise InputError("Give either input files (or their folder) or --example NAME.")
    kept = o.repeated_pairs(where, "--where", "COLUMN=A,B")
    rows = {
        "where": {name: o.names(values) for name, values in kept.items()},
        "missing": _codes(missing or []),
        "ignore": o.names(ignore),
        "drop_incomplete": drop_incomplete,
        "each": o.names(each),
    }
    columns = o.repeated_pairs(column, "--column", "ROLE=HEADER")
    rows = {name: value for name, value in rows.items() if value}
    return Inputs(files or [], example, columns, o.names(covariate), rows)


def _codes(options: list[str]) -> list[str]:
    """Split codes for unknown. In ``age=4,5``, both are ages."""
    found = []
    for option in options:
        column = ""
        for code in o.names([option]) or ():
            column = code.rpartition("=")[0] or column
            found.append(f"{column}={code}" if column and "=" not in code else code)
    return found


@dataclass(frozen=True)
class Job:
    """A design, its input and its settings, and the words that the user typed."""

    design: str
    inputs: Inputs
    setup: Setup
    words: Sequence[str] = ()
    methods: Sequence[str] = ()
    draws: int | None = None
    by: Sequence[str] = ()

    @property
    def options(self) -> dict[str, Any]:
        """The methods' options that the user has set."""
        if self.setup.instead:
            raise InputError("This command takes one model. Repeat no option.")
        chosen = {**self.setup.estimating, "covariates": self.inputs.covariates}
        return {name: value for name, value in chosen.items() if value is not None}

    def groups(self, by: list[str] | None) -> list[str] | None:
        """Give the labels that were asked for, after those of any series."""
        return by and o.names([*self.inputs.rows.get("each", ()), *by])

    def implied(self, survey: "Survey", by: Sequence[str] | None) -> Mapping[str, Any]:
        """Give the options that follow from the labels asked for, so all commands fit one model."""
        from fishtally.results.cells import resolve

        labels = resolve([*(by or []), *self.setup.labels], survey.labels)
        for method, layout in self.setup.layouts.items():
            if labels and method in map(fold, self.methods):
                # A grouping that is too large would otherwise be refused only after the draws.
                limits.check_draws(self.draws or _FEWEST_DRAWS, len(layout(survey).group(labels)))
        if not self.setup.defaults:
            return {}
        found = self.setup.defaults(survey, labels)
        fits = [designs.estimator(self.design, x) for x in self.methods or [survey.default_method]]
        return {name: x for fit in fits for name, x in designs.accepted(fit, found).items()}

    @property
    def unchecked(self) -> list[str]:
        """A note for the checks, which look at groups and not at contrasts between them."""
        return ["These are the groups' own values, not the contrast."] * bool(self.setup.labels)

    def read(self, kinds: Sequence[str] = ("survey",)) -> Any:
        """Read the survey, or an example of one of the given kinds."""
        reading = {"columns": self.inputs.columns or None, **self.inputs.rows, **self.setup.reading}
        reading = {name: value for name, value in reading.items() if value is not None}
        name = self.inputs.example
        if name is None:
            reading |= {"by": self.by} if self.setup.reads_by else {}
            return designs.DESIGNS[self.design]().read(*self.inputs.files, **reading)
        check_example(name, self.design, kinds)
        return datasets.load(name, **reading)


def check_example(name: str, design: str, kinds: Sequence[str]) -> None:
    """Refuse an example that is not of the design, or not of one of the kinds."""
    fitting = [
        other
        for other in datasets.names()
        if (facts := datasets.about(other))["design"] == design and facts["kind"] in kinds
    ]
    if name not in fitting:
        raise InputError(
            f"{name!r} is not an example for this command. Use one of: {', '.join(fitting)}."
        )
