import json

import pytest

PLAN = ("plan", "hatchery", "--example", "hatchery-problem-1")


def test_hanford(cli):
    run = cli(
        "hatchery",
        "--example",
        "hanford-2010",
        "--method",
        "closed-form,posterior",
        "--format",
        "json",
    )
    classic, _ = json.loads(run.out)
    assert [classic["estimate"], classic["se"]] == pytest.approx([0.07663, 0.00908], abs=1e-5)


def test_one_row_per_sample(cli):
    assert (
        len(json.loads(cli("hatchery", "--example", "hatchery-decade", "--format", "json").out))
        == 10
    )


def test_plan_from_a_file(cli, tmp_path):
    cli("examples", "hatchery-problem-1", tmp_path)
    effort = (
        "--carcasses",
        100,
        "--genotyped",
        50,
        "--simulate",
        100,
        "--out",
        tmp_path / "out.json",
    )
    run = cli("plan", "hatchery", tmp_path / "plan.csv", *effort)
    (row,) = json.loads((tmp_path / "out.json").read_text())
    assert (row["genotyped_marked"], row["genotyped_unmarked"], row["failed"]) == (3, 47, 0)
    assert "0.3338" in run.out and "--seed" in run.err


def test_sweep(cli):
    run = cli(
        *PLAN,
        "--carcasses",
        100,
        "--genotyped",
        50,
        "--sweep",
        "genotyped-marked=0:8",
        "--format",
        "json",
    )
    assert [row["status"] for row in json.loads(run.out)] == ["ok"] * 8 + ["infeasible"]


@pytest.mark.parametrize(
    "words",
    [
        "--carcasses 100",
        "--carcasses 10 --genotyped 50",
        "--carcasses 100 --genotyped 50 --genotyped-marked 20",
        "--carcasses 100 --genotyped 0",
        "--carcasses 100 --genotyped 50 --simulate 0",
        "--carcasses 100 --sweep genotyped=5:1",
        "--carcasses 100 --sweep genotype=5",
        "--target-cv nan",
    ],
)
def test_bad_plans(cli, words):
    run = cli(*PLAN, *words.split())
    assert run.status == 2 and not run.out
