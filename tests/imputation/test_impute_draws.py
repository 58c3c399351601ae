"""Imputed values against the values that were removed, and their spread against theory."""

import numpy as np
import pandas as pd
import pytest
from lifelines import NelsonAalenFitter
from numpy.testing import assert_allclose
from scipy.special import expit
from scipy.stats import ks_2samp

import causaljack as cj
from causaljack.columns import Table
from causaljack.imputation._variables import survival_variables

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

SHAPES = {
    "normal": lambda z: z,
    "log-normal": lambda z: np.exp(1.5 * z),
    "share": lambda z: expit(2 * z),
    "count": lambda z: np.floor(np.exp(0.7 * z + 1)),
    "mostly zero": lambda z: np.maximum(z - 0.3, 0),
    "binary": lambda z: (z > 0.5) * 1.0,
    "four levels": lambda z: np.array([2.0, 0, 3, 1])[np.digitize(z, [-0.7, 0, 0.7])],
}


def hidden(df, driver, rng, name="x"):
    """Remove about 30% of a column, mostly where `driver` is high."""
    return df.assign(**{name: df[name].mask(rng.random(len(df)) < expit(driver / driver.std() - 1))})


@pytest.mark.parametrize("shape", SHAPES)
def test_imputed_values_are_distributed_like_the_removed_ones(shape):
    rng = np.random.default_rng(0)
    z = rng.standard_normal(8000)
    whole = pd.DataFrame({"x": SHAPES[shape](z), "y": rng.normal(1.5 * z)})
    df = hidden(whole, whole.y, rng)
    gaps = df.x.isna()
    filled = pd.concat([frame.x[gaps] for frame in cj.impute(df, ["x", "y"], count=3)])
    distance = lambda values: ks_2samp(values, whole.x[gaps], method="asymp").statistic  # noqa: E731
    assert distance(filled) < 0.05 < 0.15 < distance(df.x.dropna())


@pytest.mark.parametrize("shape", ["normal", "binary"])
def test_the_draws_carry_the_uncertainty_of_the_model(shape):
    # With 100 of 1,000 known, the posterior variance of the mean is 0.9 s²/100. A fixed model gives a tenth.
    rng = np.random.default_rng(0)
    df = pd.DataFrame({"x": SHAPES[shape](rng.standard_normal(1000)), "g": np.arange(1000) % 2})
    df.loc[100:, "x"] = np.nan
    means = [frame.x.mean() for frame in cj.impute(df, ["x", "g"], count=100)]
    assert np.var(means) == pytest.approx(0.9 * df.x.var() / 100, rel=0.4)


@pytest.mark.parametrize("shape", ["normal", "binary"])
def test_an_effect_that_varies_with_the_confounder_is_kept_among_noise(shape):
    rng = np.random.default_rng(0)
    whole = pd.DataFrame(rng.standard_normal((10_000, 8))).assign(x=lambda d: SHAPES[shape](d.pop(0)))
    whole["a"] = rng.binomial(1, expit(whole.x))
    whole["y"] = rng.normal(whole.a * (1 + 3 * whole.x) - whole.x)
    filled = cj.impute(hidden(whole, whole.y, rng), list(whole), count=1)[0]
    slopes = [np.polyfit(arm.x, arm.y, 1)[0] for _, arm in filled.groupby("a")]
    assert_allclose(slopes, [-1, 2], atol=0.12)


def test_columns_missing_in_the_same_rows_keep_their_correlation():
    rng = np.random.default_rng(0)
    correlation = np.array([[1, 0.9, 0.5], [0.9, 1, 0.3], [0.5, 0.3, 1]])
    whole = pd.DataFrame(rng.multivariate_normal(np.zeros(3), correlation, 5000), columns=list("xzy"))
    df = hidden(hidden(whole, 1.0 + whole.y, rng), 1.0 + whole.y, rng, "z")
    filled = cj.impute(df, list(df), count=1)[0]
    both = df.x.isna() & df.z.isna()
    assert filled.x[both].corr(filled.z) == pytest.approx(whole.x[both].corr(whole.z), abs=0.03)
    assert_allclose(filled.mean(), whole.mean(), atol=0.05)


def competing(n=8000):
    rng = np.random.default_rng(0)
    x = rng.standard_normal(n)
    ends = rng.exponential([np.full(n, 3), np.exp(-x), np.exp(x)])
    return pd.DataFrame({"x": x, "time": ends.min(axis=0), "how": np.array(list("cde"))[ends.argmin(axis=0)]})


def test_each_cause_of_failure_informs_the_draws():
    whole = competing()
    df = hidden(whole, (whole.how == "d") - whole.time, np.random.default_rng(1))
    filled = cj.impute(df, ["x", "time"], count=1, time="time", event="how")[0]
    cells = [whole.how, whole.time > whole.time.median()]
    assert_allclose(filled.x.groupby(cells).mean(), whole.x.groupby(cells).mean(), atol=0.08)


def test_the_cumulative_hazards_are_those_of_lifelines():
    df = competing(300).round({"time": 1})
    _, *hazards = survival_variables(Table(df, {"time": "time", "event": "how"}), "time", "how")
    for cause, hazard in zip("cde", hazards, strict=True):
        fitter = NelsonAalenFitter(nelson_aalen_smoothing=False).fit(df.time, df.how == cause)
        expected = fitter.cumulative_hazard_at_times(df.time).to_numpy()
        assert_allclose(
            hazard.scales[0, hazard.codes], (expected - expected.mean()) / expected.std(), atol=1e-9
        )


def test_separation_rare_levels_and_collinear_columns_are_no_obstacle():
    rng = np.random.default_rng(0)
    whole = pd.DataFrame({"u": rng.standard_normal(400), "v": rng.standard_normal(400), "one": 1.0})
    whole = whole.assign(twin=whole.u, total=whole.u + whole.v, high=whole.u > 0, kind="common")
    whole.loc[:2, "kind"] = ["rare", "rarer", "rarest"]
    gaps = (rng.random((400, 4)) < 0.25) & (whole.index > 2)[:, None]
    names = ["total", "high", "kind", "one"]
    df = whole.assign(**whole[names].astype(object).mask(gaps))
    for filled in cj.impute(df, list(df), count=2):
        assert (filled.total - whole.total).abs()[gaps[:, 0]].median() < 0.05
        assert (filled.high == whole.high)[gaps[:, 1]].mean() > 0.88
        assert (filled.kind == "common")[gaps[:, 2]].mean() > 0.9
        assert (filled.one == 1).all()


def test_with_more_columns_than_rows_the_draws_still_vary():
    df = pd.DataFrame(np.random.default_rng(0).standard_normal((40, 60)))
    df.loc[:9, 0] = np.nan
    draws = np.array([frame[0][:10] for frame in cj.impute(df, list(df))])
    assert 0.5 < draws.std(axis=0).mean() / df[0].std() < 1.5


@pytest.mark.parametrize("slope", [0, 1])
def test_a_wild_value_does_not_spoil_the_other_draws(slope):
    rng = np.random.default_rng(0)
    whole = pd.DataFrame({"x": np.append(1e9, rng.standard_normal(1999))})
    whole["y"] = rng.normal(slope * whole.x.clip(upper=3))
    gaps = whole.index % 3 == 1
    filled = cj.impute(whole.assign(x=whole.x.mask(gaps)), ["x", "y"], count=1)[0]
    assert ks_2samp(filled.x[gaps], whole.x[gaps], method="asymp").statistic < 0.1
