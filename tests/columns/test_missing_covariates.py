"""missing_covariates, against the same analysis with the gaps coded by hand."""

import numpy as np
import pandas as pd
import pytest
from helpers import curve, dose_curve, effect, study
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import expit
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import causaljack as cj

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:.*extreme propensity")
COVARIATES = ["x", "z", "kind"]
BUILDERS = {
    "tmle": lambda names, **o: effect(covariates=names, weights="w", estimand="att", **o),
    "linear": lambda names, **o: effect(cj.AIPW, covariates=names, outcome_model=LinearRegression(), **o),
    "survival": lambda names, **o: curve(group="a", adjust_for=names, times=[3, 8], **o),
    "incidence": lambda names, **o: curve(
        cj.CumulativeIncidence, group="a", adjust_for=names, times=[3], **o
    ),
    "mean": lambda names, **o: curve(
        cj.RestrictedMean, group="a", adjust_for=names, horizon=8, propensity_model=LogisticRegression(), **o
    ),
    "dose": lambda names, **o: dose_curve(covariates=names, doses=[1, 2, 3], **o),
}
every_estimator = pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)
INDICATOR = {"missing_covariates": "indicator"}


def with_gaps():
    df = study()
    return df.assign(x=df.x.mask(df.index % 4 == 0), kind=df.kind.mask(df.index % 7 == 0))


def by_hand(df):
    fill = np.sort(df.x.dropna())[(df.x.count() - 1) // 2]
    return df.assign(x=df.x.fillna(fill), unknown=df.x.isna(), kind=df.kind.fillna("unknown"))


@every_estimator
def test_gaps_get_a_filled_value_and_an_indicator_and_the_assumption_is_stated(build):
    df = with_gaps()
    found = cj.jackknife(build(COVARIATES, **INDICATOR), df, folds=3)
    expected = cj.jackknife(build(["x", "unknown", "z", "kind"]), by_hand(df), folds=3)
    assert_allclose(found.leave_out, expected.leave_out, atol=1e-7)
    printed = " ".join(repr(found).split())
    assert "'x' in 75, 'kind' in 43 of 300 rows" in printed
    assert "confounds only where it was recorded" in printed
    assert_frame_equal(df, with_gaps())


@every_estimator
def test_complete_data_are_analysed_as_without_the_option(build):
    found, plain = (cj.jackknife(build(COVARIATES, **o), study(), folds=3) for o in (INDICATOR, {}))
    assert repr(found) == repr(plain)


@every_estimator
@pytest.mark.parametrize("name", ["x", "kind"])
def test_by_default_gaps_are_refused_with_both_remedies(build, name):
    with pytest.raises(
        ValueError, match=rf"'{name}' .* missing in \d+ of 300.*impute.*missing_covariates='indicator'"
    ):
        build([name]).estimate(with_gaps())


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.convert_dtypes(),
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
        lambda d: d.assign(x=d.x.astype(object).where(d.x.notna(), None), kind=d.kind.astype("category")),
        lambda d: d.assign(
            x=pd.to_timedelta(d.x, unit="D"), kind=d.kind.map({"p": 5, "q": 6, "r": 7}).astype("category")
        ),
    ],
)
@pytest.mark.parametrize("name", ["linear", "mean"])
def test_every_way_of_storing_a_gap_gives_one_answer(change, name):
    estimator = BUILDERS[name](COVARIATES, **INDICATOR)
    assert_allclose(estimator.estimate(change(with_gaps())), estimator.estimate(with_gaps()), rtol=1e-6)


@pytest.mark.parametrize(
    ("estimator", "change", "message"),
    [
        (dose_curve(**INDICATOR), {"x": np.nan}, "'x' .* is missing in every row"),
        (dose_curve(**INDICATOR), {"x": lambda d: d.x.mask(d.index == 1, np.inf)}, "'x' .* is infinite"),
        (dose_curve(**INDICATOR), {"dose": lambda d: d.x}, "'dose' .* is missing in 75"),
        (dose_curve(missing_covariates="drop"), {}, "must be one of 'raise', 'indicator'"),
        (dose_curve(missing_covariates=None), {}, "must be one of 'raise', 'indicator'"),
        (curve(**INDICATOR), {}, "missing_covariates is used only with adjust_for"),
    ],
)
def test_what_an_indicator_cannot_mend_is_refused(estimator, change, message):
    with pytest.raises(ValueError, match=message):
        estimator.estimate(with_gaps().assign(**change))


def known_propensity(**options):
    return effect(cj.AIPW, propensity=0.5, propensity_model="ensemble", cross_fit=False, **options)


@pytest.mark.parametrize(
    ("model", "coding"),
    [
        (HistGradientBoostingRegressor(max_iter=5), lambda d: d),
        (
            make_pipeline(
                make_column_transformer((OneHotEncoder(), ["kind"]), (SimpleImputer(), ["a", "x", "z"])),
                LinearRegression(),
            ),
            lambda d: d,
        ),
        (
            make_pipeline(
                make_column_transformer((OneHotEncoder(), ["kind"]), remainder="passthrough"),
                LinearRegression(),
            ),
            lambda d: by_hand(d).astype({"unknown": float}),
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*balance")
def test_a_model_gets_nan_if_it_accepts_it(model, coding):
    df = with_gaps()
    df["kind"] = df.kind.fillna("p").astype("category").cat.add_categories("unknown")
    frame = coding(df[["a", *COVARIATES]])
    found = known_propensity(outcome_model=model, **INDICATOR).estimate(df)["ate"]
    model.fit(frame, df.y)
    treated, control = (model.predict(frame.assign(a=arm)) for arm in (1, 0))
    expected = np.mean(treated - control + np.where(df.a, df.y - treated, control - df.y) / 0.5)
    assert found == pytest.approx(expected)


def test_a_gap_that_one_fold_lacks_and_groups_and_missing_outcomes_work_together():
    df = study().assign(x=lambda d: d.x.mask(d.index == 0), y=lambda d: d.y.mask(d.index % 10 == 3))
    options = {"covariates": ["x"], "group": "z", "missing_outcome": "model"} | INDICATOR
    own, native = (
        cj.jackknife(effect(outcome_model=model, **options), df, folds=df.index % 3)
        for model in (LinearRegression(), "glm")
    )
    assert_allclose(own.leave_out, native.leave_out)


def test_confounding_by_a_recorded_value_and_by_its_absence_is_removed_and_balanced():
    rng = np.random.default_rng(0)
    x, gap = rng.normal(size=5000), rng.random(5000) < 0.4
    risk = np.where(gap, 1, x)
    a = rng.binomial(1, expit(0.7 * risk))
    df = pd.DataFrame({"x": np.where(gap, np.nan, x), "a": a, "y": a + 2 * risk + rng.normal(size=5000)})
    result = cj.jackknife(effect(covariates=["x"], **INDICATOR), df, folds=5)
    assert result.estimate["ate"] == pytest.approx(1, abs=0.09)  # three standard errors

    balance = result.diagnostics["balance"]
    for label, values in {"x": df.x, "x=(missing)": df.x.isna()}.items():
        arms = values.groupby(df.a)
        assert balance.before[label] == pytest.approx(
            arms.mean().diff()[1] / np.sqrt(arms.var(ddof=0).mean())
        )
    assert balance.after.abs().max() < 0.03
