"""Critical values, scales, and new results from stored values."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import curve, effect, study
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles import algorithm_2
from pandas.testing import assert_frame_equal
from scipy import stats
from scipy.special import expit, logit

import causaljack as cj


def walk_means(components, folds=20, seed=0, **options):
    walks = pd.DataFrame(np.random.default_rng(seed).standard_normal((120, components)).cumsum(axis=1))
    return cj.jackknife(lambda d: d.to_numpy().mean(axis=0), walks, folds=folds, **options)


@given(folds=st.integers(2, 30), level=st.floats(0.5, 0.999), copies=st.integers(1, 3))
def test_a_one_component_critical_value_is_the_t_quantile(folds, level, copies):
    result = cj.jackknife(lambda d: d.x.mean() * np.arange(1, copies + 1), study(60), folds=folds)
    assert result.critical_value(level) == pytest.approx(stats.t.ppf((1 + level) / 2, folds - 1))


@pytest.mark.parametrize(
    ("components", "folds", "repeats"), [(3, 20, 1), (30, 5, 1), (40, 20, 1), (30, 40, 1), (30, 4, 3)]
)
def test_critical_values_match_the_literal_algorithm_2(components, folds, repeats):
    result = walk_means(components, folds, repeats=repeats)
    maxima = algorithm_2(result.corr.to_numpy(), result.dof + 1, 20_000, np.random.default_rng(1))
    for level in (0.5, 0.9, 0.95):
        error = np.sqrt(2 * level * (1 - level) / 20_000)
        assert np.mean(maxima <= result.critical_value(level, draws=20_000)) == pytest.approx(
            level, abs=4 * error
        )


def test_uncorrelated_components_have_sidaks_value_and_not_a_multivariate_ts():
    contrasts = np.linalg.qr(np.column_stack([np.ones(5), np.eye(5)[:, :4]]))[0][:, 1:]
    result = cj.jackknife(lambda d: d.mean(), pd.DataFrame(contrasts), folds=5)
    assert result.critical_value(0.8, draws=200_000) == pytest.approx(
        stats.t.ppf((1 + 0.8**0.25) / 2, 4), abs=0.02
    )


def test_a_band_of_5000_components_needs_little_memory():
    result = walk_means(5000)
    tracemalloc.start()
    band = result.band(draws=1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(band) == 5000
    assert peak < 50e6  # one 5,000 × 5,000 matrix would take 200 MB


@given(power=st.integers(-100, 100), shift=st.floats(-100, 100))
def test_bands_follow_a_change_of_units(power, shift):
    result = walk_means(8)
    converted = result.map(lambda values: (values + shift) * 10.0**power)
    assert_allclose(converted.band() / 10.0**power - shift, result.band(), atol=1e-8)


def test_a_component_without_spread_is_flagged_and_harms_no_other():
    with_constant = cj.jackknife(lambda d: {"c": 0.1 * len(d) / len(d), **d[["x", "y"]].mean()}, study())
    assert_frame_equal(with_constant.band().drop("c"), with_constant.select(["x", "y"]).band())
    row = with_constant.summary().loc["c"]
    assert (row["flag"], row["se"], row["lower"]) == ("no spread", 0, row["upper"])
    assert np.isnan(row["p_value"])
    assert cj.jackknife(lambda d: 1, study()).band().to_numpy().tolist() == [[1, 1, 1]]


def test_a_bias_as_large_as_the_se_is_flagged():
    result = cj.jackknife(lambda d: d.x.mean() + 100 / len(d), study())
    assert result.bias_ratio.item() > 1
    assert result.summary()["flag"].item() == "bias >= SE"


@pytest.mark.parametrize(("scale", "forward", "back"), [("log", np.log, np.exp), ("logit", logit, expit)])
@pytest.mark.parametrize("widen", [False, True])
def test_a_scale_is_the_jackknife_of_the_transformed_estimate(scale, forward, back, widen):
    result = cj.jackknife(lambda d: d[["sick", "z"]].mean(), study())
    expected = back(result.map(forward).band(bias_corrected=widen))
    assert_frame_equal(result.band(scale=scale, bias_corrected=widen), expected)


def test_scales_are_sound_at_0_and_1():
    df = pd.DataFrame({"never": 0, "always": 1, "once": np.arange(100) == 0, "half": np.arange(100) % 2})
    result = cj.jackknife(lambda d: d.mean(), df)
    for scale in ("log", "logit"):
        band = result.band(scale=scale, bias_corrected=True)
        assert band.loc[["never", "always"]].to_numpy().tolist() == [[0, 0, 0], [1, 1, 1]]
        assert 0 < band.loc["once", "lower"] < 0.01 < band.loc["once", "upper"] < 0.3


def test_a_scale_that_cannot_hold_the_estimate_is_refused():
    with pytest.raises(ValueError, match="logit scale needs values from 0 to 1, unlike 'dose'"):
        cj.jackknife(lambda d: d[["z", "dose"]].mean(), study()).interval(scale="logit")


@pytest.mark.parametrize("widen", [False, True])
def test_p_values_agree_with_intervals(widen):
    result = cj.jackknife(effect(outcome="sick", cross_fit=False), study())
    for label, null in [("ate", 0), ("risk_ratio", 1)]:
        p = result.summary(bias_corrected=widen).loc[label, "p_value"]
        assert result.interval(1 - p, bias_corrected=widen).loc[label, "lower"] == pytest.approx(
            null, abs=1e-8
        )


def test_map_contrast_and_relative_to_equal_jackknifing_the_function_itself():
    km, df = curve(group="a", times=[2, 5, 9]), study()
    result = cj.jackknife(km, df, folds=20)
    for derived, function in [
        (result.map(lambda s: s[1] / s[0]), lambda s: s[1] / s[0]),
        (result.contrast(1, 0), lambda s: s[1] - s[0]),
        (result.select(1).relative_to(5), lambda s: s[1] - s[1][5]),
        (result.relative_to(2).select(0), lambda s: s[0] - s[0][2]),
    ]:
        direct = cj.jackknife(lambda d, f=function: f(km.estimate(d)), df)
        assert_frame_equal(derived.band(), direct.band())


def test_a_contrast_of_two_plain_labels_is_their_difference():
    result = cj.jackknife(effect(), study())
    assert_allclose(
        result.contrast("mean_treated", "mean_control").interval(), result.interval().loc[["ate"]]
    )


def test_changing_what_a_result_returns_does_not_change_the_result():
    result = walk_means(3)
    before = result.band()
    for values in (result.estimate, result.se, result.leave_out, result.pseudo_values, result.interval()):
        values.iloc[0] = 99.0
    result.map(lambda s: s.__imul__(2))
    assert_frame_equal(result.band(), before)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.interval(95), "between 0 and 1, such as 0.95"),
        (lambda r: r.band(scale="probit"), "scale must be one of"),
        (lambda r: r.band(draws=3), "draws"),
        (lambda r: r.contrast(1, 2), "no a 2. The labels are 0, 1"),
        (lambda r: r.contrast(1, 1), "two different"),
        (lambda r: r.relative_to(4.9), "nearest is 5.0"),
        (lambda r: r.select(1, level="arm"), "no level 'arm'"),
        (lambda r: r.plot(kind="balance"), "kind must be one of"),
        (lambda r: r.plot(kind="spectrum", level=0.9), "has no intervals"),
    ],
)
def test_bad_requests_to_a_result_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(cj.jackknife(curve(group="a", times=[2, 5]), study()))
