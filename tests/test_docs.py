"""Run every command and code block of the README and the manual, page by page."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from fishtally.designs import DESIGNS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("docs/designs/*.md")]
BLOCK = re.compile(r"^```([^\n]*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.stem)
def test_page(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "page"}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        assert language in ("bash", "python", "text") or language in ("{eval-rst}", "{toctree}")
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        for line in code.replace("\\\n", " ").splitlines() if language == "bash" else ():
            words = shlex.split(line, comments=True)
            if words and not line.startswith("python3 -m venv"):  # .ci/run runs those.
                assert words[0] == "fishtally"
                run = cli(*words[1:])
                assert run.status == 0, run.err


COMMANDS = [
    [],
    ["validate"],
    ["coverage"],
    ["compare"],
    ["plan"],
    ["papers"],
    ["examples"],
    ["notebooks"],
]
COMMANDS += [[*action, design] for action in COMMANDS[:5] for design in DESIGNS]


@pytest.mark.parametrize("words", COMMANDS, ids=" ".join)
def test_help_has_an_example(cli, words):
    example = re.search(r"Examples?:\s+(fishtally .*)", cli(*words, "--help").out)[1].split()
    assert example[1 : 1 + len(words)] == words


@pytest.mark.parametrize(
    "name",
    ["speed", "studies", "checks", "harvest_thinning", "sparse", "shares", "workflow", "dam"],
)
@pytest.mark.slow
def test_benchmark_commands_start(name):
    command = [sys.executable, "-m", f"benchmarks.{name}", "--help"]
    assert b"usage" in subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
