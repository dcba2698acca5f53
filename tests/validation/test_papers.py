from fishtally.validation.printed import harvest
from fishtally.validation.printed.figure import Figure


def test_the_harvest_paper_is_reproduced(cli):
    run = cli("papers", "harvest")
    assert run.status == 0
    assert "Two digits are transposed" in run.out


def test_an_unexplained_difference_exits_1(cli, monkeypatch):
    monkeypatch.setattr(harvest, "expansion_bias", lambda *_: 0.5)
    assert cli("papers", "harvest", "--format", "csv").status == 1


def test_an_erratum_does_not_excuse_any_value():
    verdicts = [
        Figure("T", "x", 1, value, 0.1, "typo", 2).verdict for value in (1, 2, 3, float("nan"))
    ]
    assert verdicts == ["matches", "erratum", "differs", "differs"]
    assert Figure("T", "x", 1, float("nan"), 0.1, "not reproduced").verdict == "differs"
