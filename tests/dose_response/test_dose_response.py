"""HALDoseResponse, against R, slow obvious implementations and simulated truth."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import DATA
from scipy.special import expit
from sklearn.base import clone

import causaljack as cj

HAL_DATA = DATA / "hal"
pytestmark = pytest.mark.filterwarnings("error")


def sample(n_rows=300, seed=0, binary=False):
    rng = np.random.default_rng(seed)
    w, site = rng.normal(size=n_rows), rng.choice(["north", "south", "west"], n_rows)
    a = 5 * expit(0.6 * w + 1.5 * rng.normal(size=n_rows))
    y = np.sin(a) + (a > 3) + w + 0.5 * (site == "west") + 0.6 * rng.logistic(size=n_rows)
    return pd.DataFrame({"a": a, "y": y > 0.5 if binary else y, "w": w, "site": site})


def curve(**options):
    return cj.HALDoseResponse(**{"dose": "a", "outcome": "y", "covariates": ["w", "site"], **options})


def band(estimator, df, **options):
    return cj.jackknife(estimator, df, **options).band(draws=500)


def covers(limits, truth):
    return bool(((limits.lower <= truth) & (truth <= limits.upper)).all())


@pytest.mark.filterwarnings("ignore:Column 'A'")
@pytest.mark.parametrize("name", sorted(path.stem for path in HAL_DATA.glob("*.json")))
def test_curves_match_hal9001(name):
    expected = json.loads((HAL_DATA / f"{name}.json").read_text())
    settings = expected["settings"]
    estimator = cj.HALDoseResponse(
        dose="A",
        outcome="Y",
        covariates=settings["columns"][:-1],
        doses=expected["grid"],
        smoothness=settings["smoothness_orders"],
        knots=settings["num_knots"],
        max_degree=settings["max_degree"],
        standardize=False,
    )
    df = pd.read_csv(HAL_DATA / settings["data"])
    for fit in expected["fits"]:
        np.testing.assert_allclose(
            estimator.set_params(penalty=fit["penalty"]).estimate(df), fit["curve"], atol=1e-4
        )


@pytest.mark.parametrize("smoothness", [0, 1, 2])
def test_curve_is_the_mean_prediction_of_the_learner(smoothness):
    df = sample(binary=True)
    found = curve(covariates=["w"], smoothness=smoothness).estimate(df)
    model = cj.HALClassifier(smoothness, penalty="undersmooth").fit(df[["a", "w"]], df.y)
    np.testing.assert_allclose(
        found, [model.predict_proba(df.assign(a=dose))[:, 1].mean() for dose in found.index]
    )


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("options", [{"penalty": 0.004}, {"penalty": "cv", "retune": True}], ids=str)
def test_warm_refits_equal_plain_refits(binary, options):
    # Columns with few values have the same knots in every subset, so a plain refit has the same basis.
    df = sample(600, binary=binary).assign(a=lambda d: d.a.round(), w=lambda d: d.w.clip(-1, 1).round())
    estimator = curve(covariates=["w"], smoothness=1, standardize=False, knots=(20, 10), **options)
    shortcut, plain = (cj.jackknife(each, df, folds=4) for each in (estimator, estimator.estimate))
    np.testing.assert_allclose(shortcut.leave_out, plain.leave_out, atol=1e-7)


def test_the_reported_penalty_gives_the_same_result():
    df = sample(binary=True)
    result = cj.jackknife(curve(), df)
    chosen = result.diagnostics["fits"].iloc[0]
    assert chosen.penalty == pytest.approx(chosen.cv_penalty / np.sqrt(np.log(len(df))))
    pd.testing.assert_frame_equal(band(curve(penalty=chosen.penalty), df), result.band(draws=500))
    np.testing.assert_array_equal(result.estimate, curve().estimate(df))


@pytest.mark.parametrize("binary", [False, True])
def test_units_index_and_redundant_covariates_do_not_matter(binary):
    df = sample(binary=binary)
    expected = band(curve(), df)
    other = df.assign(a=1e-7 * df.a, w=1e9 * df.w + 1e10, same=3.0, copy=2 * df.w).set_axis(["x"] * len(df))
    unit = 1 if binary else 1e6
    found = band(curve(covariates=["w", "site", "same", "copy"]), other.assign(y=unit * other.y))
    np.testing.assert_allclose(found / unit, expected, atol=1e-5)
    np.testing.assert_allclose(found.index * 1e7, expected.index)


def test_workers_give_the_same_result_and_nothing_is_altered():
    df, estimator = sample(), curve()
    before = df.copy()
    pd.testing.assert_frame_equal(band(estimator, df, n_jobs=2), band(clone(estimator), df), check_exact=True)
    pd.testing.assert_frame_equal(df, before)
    assert vars(estimator) == vars(curve())


def test_whole_weights_equal_repeated_rows():
    df = sample().assign(count=np.random.default_rng(1).integers(0, 4, 300))
    estimator = curve(doses=[1, 2, 3, 4], penalty=0.01, knots=(12, 5))
    expected = estimator.estimate(df.loc[df.index.repeat(df["count"])])
    np.testing.assert_allclose(estimator.set_params(weights="count").estimate(df), expected, atol=1e-7)


def test_clusters_stay_whole_when_the_penalty_is_tuned():
    copies = sample(60).loc[np.repeat(np.arange(60), 5)].reset_index(names="person")
    leaky, whole = (cj.jackknife(curve(), copies, cluster=by, folds=3) for by in (None, "person"))
    assert whole.diagnostics["fits"].penalty.iloc[0] > 10 * leaky.diagnostics["fits"].penalty.iloc[0]


@pytest.mark.filterwarnings("ignore:Column 'A'")
def test_default_band_covers_jumps_that_the_papers_band_misses():
    default = paper = 0
    for seed in range(25):
        df, truth = cj.datasets.simulate_dose_response(dgp=4, random_state=seed)
        estimator = cj.HALDoseResponse(dose="A", outcome="Y", covariates=["W"], doses=truth.index)
        default += covers(band(estimator, df), truth)
        paper += covers(band(estimator.set_params(smoothness=1), df), truth)
    assert default >= 20
    assert paper <= 15


def test_confounding_is_removed():
    df = sample(3000)
    limits = band(curve(doses=[0.5, 1.5, 2.5, 3.5, 4.5]), df, folds=10)
    truth = np.sin(limits.index) + (limits.index > 3) + 0.5 / 3
    assert covers(limits, truth)
    unadjusted = curve(doses=limits.index, covariates=[]).estimate(df)
    assert np.abs(limits.estimate - truth).mean() < 0.5 * np.abs(unadjusted - truth).mean()


def test_map_contrast_and_storage_keep_the_envelope(tmp_path):
    result = cj.jackknife(curve(doses=[1, 2, 3, 4]), sample())
    envelope, plain = result.interval(), result.interval(bias_corrected=False)
    assert (envelope.upper - envelope.lower > plain.upper - plain.lower).all()
    np.testing.assert_allclose(result.map(lambda means: 2 * means).interval(), 2 * envelope)

    relative = result.relative_to(1)
    np.testing.assert_allclose(relative.interval().loc[4], result.contrast(4, 1).interval().iloc[0])
    assert (relative.band().loc[1] == 0).all()
    relative.save(tmp_path / "curve.json")
    pd.testing.assert_frame_equal(cj.load(tmp_path / "curve.json").band(), relative.band())
    assert "envelope" in repr(relative)
    assert "envelope" not in repr(cj.jackknife(curve(smoothness=1), sample()))


@pytest.mark.parametrize("binary", [False, True])
def test_delta_method_matches_a_glm_sandwich(binary):
    # One knot and almost no penalty make HAL a main-terms GLM.
    df = sample(binary=binary).astype({"y": float})
    found = curve(covariates=["w"], smoothness=1, knots=1, max_degree=1, penalty=1e-10).analytic_se(df)
    x = sm.add_constant(df[["a", "w"]])
    glm = sm.GLM(df.y, x, sm.families.Binomial() if binary else sm.families.Gaussian()).fit()
    influence = (x.mul(df.y - glm.predict(), axis=0) @ glm.normalized_cov_params).to_numpy() * len(df)
    for dose, se in found.items():
        means = glm.predict(x.assign(a=dose))
        slope = x.assign(a=dose).mul(means * (1 - means) if binary else 1, axis=0).mean().to_numpy()
        assert se == pytest.approx((influence @ slope + means).sem(), rel=1e-6)


def test_delta_method_says_when_it_fails():
    estimator = curve(penalty=1e-7, doses=[2.5], knots=(20, 10))
    with pytest.warns(UserWarning, match="delta method failed|fewer than") as caught:
        assert estimator.analytic_se(sample(25)).isna().all()
    assert "delta method failed" in str(caught[-1].message)


def test_default_grid_stays_inside_the_data():
    df = sample().assign(a=lambda d: np.exp(d.a) + 100 * (d.a > 2.5))
    assert curve().estimate(df).index.isin(df.a).all()


def test_doses_outside_the_data_or_in_a_gap_are_flagged():
    df = sample().query("not 1.5 < a < 3.5")
    with pytest.warns(UserWarning, match="Column 'a'") as caught:
        flags = cj.jackknife(curve(doses=[1, 2.5, 9]), df).summary().flag
    outside, thin = (str(warning.message) for warning in caught)
    assert "extrapolated at 9.0" in outside
    assert "fewer than 5 rows" in thin
    assert ("data" in flags[1], "thin data" in flags[2.5], "outside the data" in flags[9]) == (
        False,
        True,
        True,
    )


@pytest.mark.parametrize("levels", [2, 4])
def test_a_dose_with_few_values_gives_the_group_means(levels):
    df = sample(1000).assign(a=lambda d: np.floor(d.a * levels / 5))
    result = cj.jackknife(curve(covariates=[], penalty=1e-7), df)
    np.testing.assert_allclose(result.estimate, df.groupby("a").y.mean(), atol=1e-4)
    np.testing.assert_allclose(result.se, df.groupby("a").y.sem(), rtol=0.4)


def test_a_jump_after_a_mass_at_zero_is_found():
    df = sample(1500)
    exposed = np.random.default_rng(1).random(len(df)) < 0.4
    df = df.assign(a=df.a * exposed, y=3 * exposed + df.w + np.random.default_rng(2).normal(size=len(df)))
    found = curve().estimate(df)
    assert found.index[0] == 0
    np.testing.assert_allclose(found, 3 * (found.index > 0), atol=0.5)


def test_an_event_or_level_that_one_fold_lacks_gives_a_flagged_result():
    df = sample().assign(y=np.arange(300) == 7)
    df.loc[0, "site"] = "east"
    with pytest.warns(UserWarning, match=r"'y' .outcome. is 1 in only 1 of 300 rows"):
        summary = cj.jackknife(curve(), df).summary()
    assert summary.flag.str.contains("few events").all()
    assert summary.lower.between(0, summary.upper).all()


def test_a_wild_value_that_would_hide_a_confounder_warns():
    df = sample()
    df.loc[0, "w"] = 99999
    with pytest.warns(UserWarning, match=r"'w' .covariates. runs from .* to 1e\+05"):
        curve().estimate(df)


def test_a_basis_too_large_is_refused():
    df = pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 60)))
    with pytest.raises(ValueError, match=r"GB.*Lower max_degree"):
        cj.HALDoseResponse(dose=0, outcome=1, covariates=range(2, 60), max_degree=5).estimate(df)


@pytest.mark.parametrize(
    ("options", "change", "message"),
    [
        ({"smoothness": "auto"}, {}, "smoothness must be one of 'adaptive', 'smooth', 0, 1, 2"),
        ({"penalty": -1}, {}, "penalty must be"),
        ({"penalty": 0.1, "retune": True}, {}, "retune=True"),
        ({"knots": 2.5}, {}, "knots must be"),
        ({"doses": 20}, {}, "doses must be a list"),
        ({"doses": [1, np.nan]}, {}, "doses must be a list"),
        ({"doses": [1, 2, 1]}, {}, "doses repeats 1.0"),
        ({"dose": "A"}, {}, "Did you mean 'a'"),
        ({"covariates": ["w", "a"]}, {}, "as dose and as covariates"),
        ({}, {"a": 2.0}, "'a' .dose. is 2 in every row"),
        ({}, {"y": 0}, "'y' .outcome. is 0 in every row"),
        ({}, {"y": lambda d: d.site}, "'y' .outcome. must hold numbers"),
        ({}, {"y": lambda d: d.y.mask(d.index < 3)}, "'y' .outcome. is missing in 3"),
        ({}, {"a": lambda d: 2 * d.w + 1}, "'a' .dose. is a linear combination"),
    ],
)
def test_bad_input_is_refused_by_name(options, change, message):
    with pytest.raises(ValueError, match=message):
        curve(**options).estimate(sample().assign(**change))
