"""missing_covariates, against the same analysis with the gaps coded by hand."""

import numpy as np
import pandas as pd
import pytest
from helpers import curve, dose_curve, study
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.linear_model import LogisticRegression

import causaljack as cj

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:.*extreme propensity")
COVARIATES = ["x", "z", "kind"]
BUILDERS = {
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
@pytest.mark.parametrize("name", ["survival", "mean"])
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
