import os
import subprocess
import sys

import pytest

STUDY = """
import multiprocessing, shutil
import joblib
import fishtally as ft

if __name__ == "__main__":
    assert not any(map(shutil.which, ["gcc", "g++", "cc", "clang"]))
    multiprocessing.set_start_method("spawn")
    survey = ft.datasets.load("chinook-1989")
    with joblib.parallel_config(backend="loky"):  # Its workers start afresh, as on Windows.
        study = ft.validation.coverage(
            survey, ["posterior", "hierarchical"], replicates=2, jobs=2, draws=400, seed=1,
            sampler={"tune": 200, "retry": False},
        )
    print(study.overall["failed"].tolist())
"""


@pytest.mark.slow
def test_bayesian_methods_need_no_compiler_and_no_fork(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(STUDY)
    env = os.environ | {"PATH": str(tmp_path)}
    run = subprocess.run([sys.executable, script], env=env, capture_output=True, text=True)
    assert run.stdout.strip() == "[0.0, 0.0]", run.stderr
