"""Call the command line in this process."""

import io
import shlex

import pandas as pd
from typer.testing import CliRunner

from causaljack.cli._commands import app


def run(command):
    return CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)


def table(command):
    done = run(f"{command} --csv")
    assert done.exit_code == 0, done.stderr
    return pd.read_csv(io.StringIO(done.stdout))


def refusal(command):
    done = run(command)
    assert (done.exit_code, done.stdout) == (1, "")
    return done.stderr
