"""The options of ``fishtally harvest``."""

from typing import Annotated, Any

from typer import Option

from fishtally.cli.inputs import Setup
from fishtally.cli.options import number, pairs

EXAMPLE = "--example chinook-1989 --by cohort"


def setup(
    pool_strata: Annotated[
        str | None,
        Option(metavar="COLUMN", help="hierarchical: the label of like strata. Default: fishery."),
    ] = None,
    pool_cohorts: Annotated[
        str | None,
        Option(
            metavar="COLUMN", help="hierarchical: the label of like cohorts. Default: hatchery."
        ),
    ] = None,
    unbiased: Annotated[
        bool,
        Option("--unbiased", help="closed-form: the unbiased variance, not the large-sample one."),
    ] = False,
    independent_strata: Annotated[
        bool,
        Option(
            "--independent-strata",
            help="closed-form: leave out the covariance between strata, as the paper does.",
        ),
    ] = False,
    creel: Annotated[
        bool, Option("--creel", help="bootstrap: redraw catches from the paper's creel survey.")
    ] = False,
    include_escapement: Annotated[
        bool, Option("--include-escapement", help="RMIS: also use hatchery and river returns.")
    ] = False,
    catch_cv: Annotated[
        list[str] | None,
        Option(metavar="FISHERY=CV", help="RMIS: the CV of a fishery's catch, as in sport=0.15."),
    ] = None,
    ignore_selective: Annotated[
        bool,
        Option("--ignore-selective", help="RMIS: treat mark-selective fisheries like any other."),
    ] = False,
) -> Setup:
    """How many fish of each tagged cohort were caught?

    Reads RMIS releases, recoveries and catch/sample files, or plain tables of strata, cohorts and
    recoveries.
    """  # noqa: D400
    cvs = pairs(catch_cv, "--catch-cv", "FISHERY=CV")
    return Setup(
        reading={
            "include_escapement": include_escapement,
            "ignore_selective": ignore_selective,
            "catch_cv": {fishery: number(cv, "--catch-cv") for fishery, cv in cvs.items()},
        },
        estimating={
            "pool_strata": pool_strata,
            "pool_cohorts": pool_cohorts,
            "unbiased": unbiased or None,
            "independent_strata": independent_strata or None,
            "creel": creel or None,
        },
        layouts={"hierarchical": _layout},
    )


def _layout(survey: Any) -> Any:
    from fishtally.estimands.harvest.layout import Grid

    return Grid.of(survey)
