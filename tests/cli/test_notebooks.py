"""Building the manual runs the notebooks. These tests are of the copies."""

import json
import re


def cells(path):
    return ["".join(cell["source"]) for cell in json.loads(path.read_text())["cells"]]


def test_every_exercise_has_a_solution_that_can_be_held_back(cli, tmp_path):
    assert cli("notebooks", tmp_path / "teacher").status == 0
    assert cli("notebooks", tmp_path / "student", "--no-solutions").status == 0
    copies = sorted((tmp_path / "student").iterdir())
    assert len(copies) == 9
    for path in copies:
        short, whole = cells(path), cells(tmp_path / "teacher" / path.name)
        exercises = re.findall(r"^(\d)\. ", short[-1], re.MULTILINE)
        assert whole[: len(short)] == short and len(exercises) >= 3
        assert re.findall(r"\*\*(\d)\.\*\*", "".join(whole[len(short) :])) == exercises


def test_a_students_work_is_never_overwritten(cli, tmp_path):
    cli("notebooks", tmp_path)
    assert cli("notebooks", tmp_path).status == 0
    (tmp_path / "1-harvest.ipynb").write_text("mine")
    run = cli("notebooks", tmp_path)
    assert run.status == 2 and "1-harvest.ipynb" in run.err
    assert (tmp_path / "1-harvest.ipynb").read_text() == "mine"
    assert cli("notebooks", tmp_path / "1-harvest.ipynb").status == 2
