"""The tables that describe the rows at each dose, against pandas."""

import numpy as np
import pandas as pd
import pytest

import causaljack as cj

pytestmark = pytest.mark.filterwarnings("error")


def sample():
    rng = np.random.default_rng(0)
    w = rng.normal(size=240)
    a = w + rng.normal(size=240)
    return pd.DataFrame({"a": a, "w": w, "y": a + w > rng.logistic(size=240), "k": rng.integers(0, 3, 240)})


def curve(**options):
    return cj.HALDoseResponse(**{"dose": "a", "outcome": "y", "covariates": ["w"], **options})


@pytest.mark.parametrize("smoothness", ["adaptive", "smooth"])
def test_tables_match_pandas(smoothness):
    estimator = curve(smoothness=smoothness, weights="k", doses=[-1, 0, 1])
    result, df = cj.jackknife(estimator, sample(), folds=3), sample().query("k > 0")
    tables = result.diagnostics
    quarters = df.groupby(pd.qcut(df.a, 4), observed=True)
    np.testing.assert_allclose(tables["events"], quarters.y.agg(["size", "sum"]), atol=1)
    repeated = df.loc[df.index.repeat(df.k)]
    assert tables["association"].correlation["w"] == pytest.approx(repeated.a.corr(repeated.w))
    lowest = df.nsmallest(tables["events"].rows.iloc[0], "a")
    assert tables["baseline"].loc["w", "mean"].iloc[0] == pytest.approx(
        np.average(lowest.w, weights=lowest.k)
    )
    np.testing.assert_allclose(tables["crude"].crude, estimator.set_params(covariates=[]).estimate(df))
    np.testing.assert_allclose(tables["crude"].adjusted, result.estimate)


@pytest.mark.parametrize(
    ("doses", "names"),
    [
        ([0, 5], ["a = 0", "a = 5"]),
        ([0] * 16 + [1, 2, 3, 4], ["a = 0", "a = 1 to 4"]),
        ([0, 1, 2, 3] + [4] * 16, ["a = 0 to 3", "a = 4"]),
        ([20001, 20002, 20003], ["a = 20001", "a = 20002", "a = 20003"]),
    ],
)
def test_equal_doses_stay_in_one_range(doses, names):
    df = sample().assign(a=np.resize(doses, 240))
    assert list(cj.jackknife(curve(covariates=[]), df, folds=3).diagnostics["events"].index) == names
