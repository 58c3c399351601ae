"""Lists of completed frames, against R's mice and Rubin's rules written out."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, curve, dose_curve, effect, study
from numpy.testing import assert_allclose

import causaljack as cj

MICE = json.loads((DATA / "designs" / "pooled.json").read_text())


def completed(count=3, columns=("x",), n=300):
    df, frames = study(n), []
    for seed in range(count):
        rows = np.random.default_rng(seed).integers(n, size=n // 4)
        frames.append(df.assign(**{c: np.append(df[c].to_numpy()[rows], df[c][n // 4 :]) for c in columns}))
    return frames


@pytest.mark.parametrize("case", MICE.values(), ids=MICE)
def test_pooling_equals_mice(case):
    rows = case["df_complete"] + 1
    unit = np.linspace(-1, 1, rows) / pd.Series(np.linspace(-1, 1, rows)).sem()
    pairs = zip(case["estimates"], case["variances"], strict=True)
    frames = [pd.DataFrame({"y": estimate + np.sqrt(variance) * unit}) for estimate, variance in pairs]
    result = cj.jackknife(lambda d: d["y"].to_numpy().mean(), frames, folds=rows)
    assert_allclose([result.estimate.item(), result.se.item() ** 2], [case["qbar"], case["t"]])
    # mice never lets the share of variance between imputations fall under 0.0001.
    assert_allclose(result.diagnostics["missing_information"].iloc[0], [case["fmi"], case["df"]], rtol=2e-4)
    assert_allclose(result.interval().iloc[0, 1:], case["ci"], rtol=1e-5)
    assert result.dof == int(case["df"])
    assert "fraction of missing information" in repr(result)


@pytest.mark.parametrize(
    ("estimator", "options"),
    [
        (effect(outcome="sick"), {"folds": 5, "repeats": 2}),
        (effect(cross_fit=False), {"folds": 6, "cluster": "site", "strata": "z"}),
        (curve(times=[3, 9], group="a", adjust_for=["x"]), {"folds": "kind"}),
        (lambda d: d[["x", "y"]].mean(), {}),
    ],
)
@pytest.mark.filterwarnings("ignore:The folds are uneven")
def test_the_covariance_is_rubins(estimator, options):
    each = [cj.jackknife(estimator, frame, **options) for frame in completed()]
    pooled, estimates = (
        cj.jackknife(estimator, completed(), **options),
        pd.DataFrame([r.estimate for r in each]),
    )
    assert_allclose(pooled.estimate, estimates.mean())
    assert_allclose(pooled.cov, sum(r.cov for r in each) / 3 + 4 / 3 * estimates.cov(), atol=1e-12)
    assert_allclose(pooled.leave_out.loc[1], each[1].leave_out)


def test_steady_intervals_pool_too():
    pooled, plain = (cj.jackknife(effect(), completed(), **options) for options in ({}, {"repeats": 8}))
    assert_allclose(pooled.se, plain.se, rtol=0.1)
    assert pooled.leave_out.index.names == ["imputation", "fold"]


def test_a_contrast_is_pooled_like_the_difference_itself():
    km = curve(times=[3, 6, 9], group="a", adjust_for=["x"])
    derived = cj.jackknife(km, completed(), folds=6).contrast(1, 0)
    direct = cj.jackknife(lambda d: km.estimate(d).unstack().diff().loc[1], completed(), folds=6)
    assert_allclose(derived.band(), direct.band())
    assert_allclose(derived.component_dof, direct.component_dof)
    assert derived.plot().has_data()


@pytest.mark.filterwarnings("ignore:Follow-up")
@pytest.mark.parametrize(
    ("make", "option"),
    [(curve, "times"), (lambda **o: curve(cj.RestrictedMean, **o), "horizon"), (dose_curve, "doses")],
)
def test_all_frames_share_the_first_ones_grid(make, option):
    frames = completed(2, ["time", "dose"])
    grid = make().estimate(frames[0]).index if option != "horizon" else frames[0].time.nlargest(10).min()
    expected = sum(make(**{option: grid}).estimate(frame) for frame in frames) / 2
    assert_allclose(cj.jackknife(make(), frames, folds=5).estimate, expected)


def test_labels_are_matched_whatever_their_order():
    frames = [study().assign(flip=flip) for flip in (1, -1)]
    result = cj.jackknife(lambda d: d[["x", "y"]].mean().iloc[:: d.flip.iloc[0]], frames)
    assert_allclose(result.estimate, study()[["x", "y"]].mean())


def test_a_warning_is_given_once_for_all_frames():
    def noisy(df):
        if len(df) == 300 and df.x.sum() != completed()[0].x.sum():
            warnings.warn(f"{abs(df.x.sum()):.3f} is large", stacklevel=1)
        return df.x.mean()

    with pytest.warns(UserWarning, match="is large") as caught:
        cj.jackknife(noisy, completed(4), folds=3)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("frames", "message"),
    [
        ([], "two or more; got 0"),
        ([study()], "two or more; got 1"),
        ([study(), study(200)], "same rows"),
        (
            [study(), study().sample(frac=1, random_state=0)],
            "cluster differs between completed frames 0 and 1",
        ),
        ([study(), study().replace({"kind": {"p": "s"}})], "different labels"),
    ],
)
def test_frames_that_cannot_be_pooled_are_refused(frames, message):
    with pytest.raises(ValueError, match=message):
        cj.jackknife(lambda d: d.groupby("kind").x.mean(), frames, cluster="site", folds=5)


@pytest.mark.parametrize("folds", [4, "auto"])
def test_a_warning_about_the_columns_is_given_once(folds):
    df = study()
    frames = cj.impute(df.assign(x=df.x.mask(df.index < 30)), ["x", "a"], count=3)
    with pytest.warns(UserWarning, match="imputed without 'y'") as caught:
        cj.jackknife(effect(), frames, folds=folds)
    assert sum("imputed without" in str(warning.message) for warning in caught) == 1


def test_a_reference_has_no_missing_information():
    result = cj.jackknife(lambda d: {"x": d.x.mean(), "y": d.y.mean()}, completed()).relative_to("y")
    fmi = result.diagnostics["missing_information"]["fmi"]
    assert fmi["y"] == 0 < fmi["x"]


def test_what_cannot_pool_a_list_says_so():
    with pytest.raises(TypeError, match="Only jackknife pools"):
        effect().estimate(completed())
    with pytest.raises(ValueError, match="only with limits='jackknife'"):
        curve().quantiles(completed(), limits="greenwood")


def test_a_subclass_pools_its_quantiles():
    class Own(cj.KaplanMeier):
        def estimate(self, df):
            return super().estimate(df)

    own, native = (km.quantiles(completed(2), folds=4) for km in (Own(time="time", event="event"), curve()))
    assert_allclose(own["estimate"], native["estimate"])
    assert (own["lower"] < own["estimate"]).all()
