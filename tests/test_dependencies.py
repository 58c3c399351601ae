"""What a too old version of a dependency gets wrong in silence. CI runs this on the lowest allowed."""

import subprocess
import sys

import numpy as np
import pytest
from shell import run


@pytest.mark.parametrize("command", ["ate f.csv --outcome y", "survival f.csv --time time", "show"])
def test_typer_enforces_a_required_argument(command):
    done = run(command)
    assert done.exit_code == 2
    assert "Missing" in done.stderr


@pytest.mark.skipif(
    "openblas" not in np.show_config("dicts")["Build Dependencies"]["blas"]["name"],
    reason="This NumPy has another BLAS.",
)
def test_threadpoolctl_finds_the_blas_of_numpy():
    # In a new process, where SciPy has not loaded a BLAS of its own.
    code = (
        "import numpy, threadpoolctl; print([pool['user_api'] for pool in threadpoolctl.threadpool_info()])"
    )
    assert "blas" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
