"""``fishtally DESIGN``: estimate by one or more methods."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from fishtally import designs
from fishtally._notes import Note
from fishtally.cli import options as o
from fishtally.cli.inputs import Job, Outcome
from fishtally.errors import InputError, fold


def estimate(
    job: Job,
    method: o.Methods = None,
    by: o.By = None,
    level: o.Level = 0.95,
    joint: o.Joint = False,
    interval: Annotated[
        str | None,
        Option(
            metavar="KIND",
            help="Another kind of interval, such as small-sample or hdi, where a method has it.",
        ),
    ] = None,
    share_of: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN[,COLUMN...]|total",
            help="Give each row as a share of the rows with the same values of these labels.",
        ),
    ] = None,
    exceeds: Annotated[
        float | None,
        Option(metavar="VALUE", help="Add the posterior chance that each row is above this."),
    ] = None,
    seed: o.Seed = None,
    draws: o.Draws = None,
    style: o.Format = o.Style.table,
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Also write a table (.csv, .json, .xlsx), a report (.html) or everything (.nc).",
        ),
    ] = None,
    left_out: Annotated[
        Path | None,
        Option(metavar="FILE", help="List every input row that was not used (.csv, .json, .xlsx)."),
    ] = None,
    checks: Annotated[
        o.Checks,
        Option(case_sensitive=False, help="Which agreement checks an .html report runs."),
    ] = o.Checks.quick,
    overwrite: o.Overwrite = False,
) -> None:
    """Estimate by one or more methods."""
    from fishtally import limits
    from fishtally._random import settle_seed
    from fishtally.cli import output
    from fishtally.results import intervals
    from fishtally.results.cells import resolve
    from fishtally.results.estimate import POSTERIOR
    from fishtally.results.shares import TOTAL
    from fishtally.storage.tables import stacked, write_tables

    # Whatever can be refused is refused before any sampling.
    intervals.check_level(level)
    limits.check_draws(2 if draws is None else draws)
    if job.setup.instead:
        if any([method, by, joint, interval, left_out, job.inputs.covariates, share_of, exceeds]):
            raise InputError(
                "A comparison of formulas takes no methods, groups, intervals or covariates."
            )
        output.check_destinations(job.inputs.files, {"--out": out}, overwrite)
        _tabulate(job, job.setup.instead, style, out, seed=seed, draws=draws or 4000)
        return
    destinations = {"--out": out, "--left-out": left_out}
    output.check_destinations(job.inputs.files, destinations, overwrite, whole=True)
    survey, groups = job.read(), job.groups(by)
    methods = o.names(method) or [survey.default_method]
    designs.check_options(job.design, methods, job.options)
    wider = o.names(share_of)
    resolve([name for name in wider or () if name != TOTAL], survey.labels)
    if exceeds is not None and not {"posterior", "hierarchical"} & set(map(fold, methods)):
        raise InputError("--exceeds needs a posterior. Add --method posterior or hierarchical.")
    functions = [designs.estimator(job.design, name) for name in methods]
    implied = job.implied(survey, groups)
    settings = {"seed": settle_seed(seed), "draws": draws, **implied, **job.options}
    estimates = [fit(survey, **designs.accepted(fit, settings)) for fit in functions]
    if interval and not any(interval in item.intervals for item in estimates):
        offered = dict.fromkeys(kind for item in estimates for kind in item.intervals)
        raise InputError(
            f"There is no {interval!r} interval here. Choose from {', '.join(offered)}."
        )

    def summaries(
        share_of: list[str] | None = None, exceeds: float | None = None, level: float = level
    ) -> list[Any]:
        return [
            item.summary(
                groups,
                level,
                joint=joint,
                interval=interval if interval in item.intervals else None,
                share_of=share_of,
                exceeds=exceeds if item.intervals == POSTERIOR else None,
            )
            for item in estimates
        ]

    effects = {k: table for x in estimates for k, table in x.tables.items() if k == "covariates"}
    outcome = Outcome(
        survey=survey,
        estimates=estimates,
        summaries=summaries(None, None if wider else exceeds),
        at_level=lambda level: summaries(level=level),
        extras=effects,
        by=groups,
        interval=interval,
    )
    outcome = job.setup.finish(outcome) if job.setup.finish else outcome
    whole = outcome
    if wider:
        if style in job.setup.writers or job.setup.labels:
            raise InputError("--share-of cannot go with this format or with a contrast. Drop one.")
        shares = summaries(wider, exceeds)
        outcome = replace(outcome, summaries=shares, extras=effects, notes=())
        # A report's sentences and figures are of the estimates, so there the shares are a table.
        whole = replace(whole, extras={**whole.extras, "shares": stacked(estimates, shares)})

    failed = []
    if out:
        random = seed is None and any(item.seed is not None for item in estimates)
        words = _without_folders(job.words, [*job.inputs.files, out, left_out])
        words += ["--seed", str(settings["seed"])] * random
        written = whole if out.suffix.lower() == ".html" else outcome
        failed = output.write_outcome(written, out, shlex.join(["fishtally", *words]), checks)
    notes = [*failed, *outcome.notes]
    if left_out:
        write_tables({"left out": survey.left_out}, left_out)
    elif len(survey.left_out):
        hint = "Add --left-out FILE.csv to list the rows that were left out."
        notes.append(Note.routine("hint", hint))
    output.show_outcome(replace(outcome, notes=notes), style, job.setup.writers)
    if failed or any(item.diagnostics and not item.diagnostics.passed for item in estimates):
        raise Exit(1)


def _without_folders(words: Sequence[str], paths: Sequence[Path | None]) -> list[str]:
    """Cut each path in a command down to its last name, as the report will be passed on."""

    def cut(word: str) -> str:
        option, equals, value = word.partition("=") if word.startswith("--") else ("", "", word)
        named = value and Path(value) in paths
        return f"{option}{equals}{Path(value).name or '.'}" if named else word

    return list(map(cut, words))


def _tabulate(
    job: Job, make: Callable[..., Any], style: o.Style, out: Path | None, **options: Any
) -> None:
    """Print the table that a design makes in place of estimates."""
    from fishtally.cli import output
    from fishtally.storage.tables import write_tables

    survey = job.read()
    table = make(survey, **options)
    if out:
        write_tables({"models": table}, out)
    output.show(table, style)
    output.notes([*survey.all_notes(), *table.attrs["notes"]])
    if "converged" in table and not table["converged"].all():
        raise Exit(1)
