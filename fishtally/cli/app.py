"""Assemble the commands: each action, for each design."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from fishtally import __version__
from fishtally.cli import (
    age,
    compare,
    coverage,
    escapement,
    estimate,
    examples,
    harvest,
    hatchery,
    hatchery_plans,
    notebooks,
    papers,
    planning,
    recovery,
    survival,
    validate,
)
from fishtally.cli.inputs import Job, gather
from fishtally.cli.options import names

OPTIONS = {
    "harvest": harvest,
    "escapement": escapement,
    "hatchery": hatchery,
    "age": age,
    "recovery": recovery,
    "survival": survival,
}
_SETTINGS: dict[str, Any] = {"no_args_is_help": True, "rich_markup_mode": None}


def _with_example(documented: Any, words: str) -> str:
    return f"{inspect.getdoc(documented)}\n\n\b\nExample:\n  fishtally {words}"


app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, **_SETTINGS)
plan_app = typer.Typer(
    help=_with_example(planning, "plan harvest --example chinook-1989 --target-cv 0.15"),
    **_SETTINGS,
)
validate_app = typer.Typer(
    help=_with_example(validate, "validate harvest --example chinook-1989"), **_SETTINGS
)
compare_app = typer.Typer(
    help=_with_example(compare, "compare harvest --example chinook-1989"), **_SETTINGS
)
coverage_app = typer.Typer(
    help=_with_example(coverage, "coverage harvest --example coho-1989"), **_SETTINGS
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"fishtally {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Estimates and intervals from samples of a catch or a run, classical and Bayesian.

    \b
    Example:
      fishtally harvest --example chinook-1989 --by cohort --method closed-form,posterior
    """  # noqa: D301  (Click needs the backspace, to keep the lines as they are.)


def _command(design: str, module: Any, action: Callable[..., None]) -> Any:
    """Join the options for input, those of the action and those of the design in one command."""
    setup = module.setup
    own = [
        list(inspect.signature(function).parameters.values())[skip:]
        for function, skip in ((gather, 0), (action, 1), (setup, 0))
    ]

    def command(context: typer.Context, **given: Any) -> None:
        inputs, acting, specific = ({p.name: given[p.name] for p in group} for group in own)
        asked = names(given.get("method")) or (), given.get("draws"), names(given.get("by")) or ()
        job = Job(design, gather(**inputs), setup(**specific), context.obj or (), *asked)
        action(job, **acting)

    context = inspect.signature(command).parameters["context"]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for group in [[context], *own] for p in group]
    if action is estimate.estimate and hasattr(module, "Format"):  # It has formats of its own.
        parameters = [
            p.replace(annotation=module.Format) if p.name == "style" else p for p in parameters
        ]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in parameters}
    return command


def _add_design(design: str, module: Any) -> None:
    source = " ".join(module.EXAMPLE.split()[:2])
    for group, action, words in (
        (app, estimate.estimate, f"{design} {module.EXAMPLE}"),
        (validate_app, validate.validate, f"validate {design} {module.EXAMPLE}"),
        (coverage_app, coverage.coverage, f"coverage {design} {module.EXAMPLE} --replicates 200"),
        (compare_app, compare.compare, f"compare {design} {source}"),
    ):
        text = _with_example(module.setup if group is app else action, words)
        group.command(design, help=text)(_command(design, module, action))
    plan: Any = hatchery_plans.plan if design == "hatchery" else planning.plan
    text = _with_example(plan, f"plan {design} {source} --target-cv 0.25")
    plan_app.command(design, help=text)(_command(design, module, plan))


for _design, _module in OPTIONS.items():
    _add_design(_design, _module)
app.add_typer(plan_app, name="plan")
app.add_typer(validate_app, name="validate")
app.add_typer(compare_app, name="compare")
app.add_typer(coverage_app, name="coverage")
app.command()(papers.papers)
app.command()(examples.examples)
app.command()(notebooks.notebooks)
