"""The command for regimes gives the library's numbers, and knows which cells are empty by design."""

import numpy as np
import pytest
from cohorts import cohort, regimes
from numpy.testing import assert_allclose
from shell import refusal, run, table

import causaljack as cj

pytestmark = pytest.mark.usefixtures("empty_folder")
COMMAND = (
    "longitudinal wide.csv --treatments a1,a2 --outcome y1,y2 --censoring c1,c2 --covariates w,z "
    "--time-varying l1 --time-varying l2 --model glm --folds 3"
)


@pytest.fixture
def df():
    return cohort(300, periods=2, events=True, dropout=True)


def test_regimes_may_be_written_in_the_files_own_words(df):
    words = {name: df[name].map({0: "none", 1: "drug"}) for name in ("a1", "a2")}
    df.assign(**words, c2=df.c2.map({0: "No", 1: "Yes"})).to_csv("wide.csv", index=False)
    found = table(f"{COMMAND} --regime early=drug --regime late=none,drug --contrast early,late")
    expected = cj.jackknife(regimes(df, regimes={"early": 1, "late": [0, 1]}), df, folds=3)
    assert_allclose(
        found[["estimate", "se"]], expected.contrast("early", "late").summary()[["estimate", "se"]]
    )
    assert "with --regime NAME=VALUE" in refusal(COMMAND)
    assert "one for each of the 2 treatments" in refusal(f"{COMMAND} --regime late=0,0,1")


def test_only_gaps_while_at_risk_are_refused_dropped_or_imputed(df):
    gaps = df.index[df.l2.notna()][:4]
    df.loc[gaps, "l2"] = np.nan
    df.to_csv("wide.csv", index=False)
    assert "'l2' is missing in 4 of 300 rows" in refusal(COMMAND)
    expected = cj.jackknife(regimes(df), df.drop(index=gaps), folds=3)
    assert_allclose(table(f"{COMMAND} --drop-missing")["estimate"], expected.estimate)
    done = run(f"{COMMAND} --impute 2")
    assert done.exit_code == 0, done.stderr
    assert "Imputed: 'l2' in 4 of 300 rows" in done.stderr


def test_a_final_outcome_with_periods_that_lack_a_column():
    df = cohort(300, periods=2, dropout=True).query("c1 == 0").drop(columns=["c1", "l1"])
    df.to_csv("wide.csv", index=False)
    flags = "--treatments a1,a2 --outcome amount --censoring -,c2 --time-varying -,l2 --covariates w,z"
    expected = cj.jackknife(regimes(df, outcome="amount"), df, folds=3)
    assert_allclose(table(f"longitudinal wide.csv {flags} --model glm --folds 3")["se"], expected.se)
