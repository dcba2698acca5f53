"""Plan next year's survey from last year's."""

from typing import Annotated

from typer import Option

from fishtally.cli import options as o
from fishtally.cli.inputs import Job


def plan(
    job: Job,
    by: o.By = None,
    target_cv: Annotated[float | None, Option(help="The CV that every group must reach.")] = None,
    effort: Annotated[
        float | None, Option(help="Instead, the total cost to spread, such as the fish to sample.")
    ] = None,
    ratio: Annotated[
        float | None, Option(help="Instead, a ratio between two groups that must be detected.")
    ] = None,
    power: Annotated[float, Option(help="The chance of detecting that ratio.")] = 0.8,
    level: o.Level = 0.95,
    vary: Annotated[
        str | None, Option(metavar="EFFORT", help="Harvest: sampled, or tagged_fraction.")
    ] = None,
    cost: Annotated[
        list[str] | None,
        Option(metavar="EFFORT=COST", help="The cost of one, as in hauls=500. May be repeated."),
    ] = None,
    simulate: Annotated[
        int | None, Option(help="Check the plan on this many simulated surveys.")
    ] = None,
    seed: o.Seed = None,
    style: o.Format = o.Style.table,
    out: o.TableOut = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Find the least effort that reaches a CV, if next year's fish are like this survey's."""
    from fishtally._notes import Note
    from fishtally.cli import output
    from fishtally.planning import plans
    from fishtally.storage.tables import write_tables

    output.check_destinations(job.inputs.files, {"--out": out}, overwrite)
    survey, costs = job.read(), o.pairs(cost, "--cost", "EFFORT=COST")
    result = plans.plan(
        survey,
        target_cv,
        job.groups(by),
        effort=effort,
        ratio=ratio,
        power=power,
        level=level,
        vary=vary,
        costs={name: o.number(value, "--cost") for name, value in costs.items()},
        simulate=simulate,
        seed=seed,
        **job.options,
    )
    if out:
        write_tables({"plan": result.table, "effort": result.effort}, out)
    output.show(result.table, style)
    notes = [*survey.all_notes(), *result.notes, *output.seed_notes(result.seed)]
    if style == o.Style.table:
        print("\nEffort")
        output.show(result.effort, style)
    else:
        notes.append(
            Note.routine("hint", "--format table and --out FILE.xlsx also give the effort.")
        )
    output.notes(notes)
