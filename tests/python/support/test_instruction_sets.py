import os
import subprocess
import sys
from pathlib import Path

import pytest

from reweighted._support.native import INSTRUCTION_SET, runnable_instruction_sets

HERE = Path(__file__).parents[1]
NATIVE_TESTS = [HERE / "completion", HERE / "sparse" / "solvers" / "test_native.py"]


def python_with(isa, *arguments):
    environment = {**os.environ, "REWEIGHTED_ISA": isa}
    return subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True
    )


@pytest.mark.parametrize("isa", runnable_instruction_sets())
def test_the_variable_chooses_the_build(isa):
    script = "import sys, reweighted; reweighted.show_config(); print(*sys.modules)"
    output = python_with(isa, "-c", script).stdout
    assert f"instruction set: {isa}\n" in output
    assert [word for word in output.split() if "._core_" in word] == [
        f"reweighted._support._core_{isa}"
    ]


@pytest.mark.parametrize("isa", sorted(set(runnable_instruction_sets()) - {INSTRUCTION_SET}))
def test_the_other_builds_pass_too(isa):
    run = python_with(isa, "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", *NATIVE_TESTS)
    assert run.returncode == 0, run.stdout


def test_an_unknown_build_is_refused():
    assert "choose from" in python_with("sse9", "-c", "import reweighted").stderr
