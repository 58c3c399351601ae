"""smoothness="smooth", against least squares, a mixed model written out in full, and simulated truth."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit
from shell import run

import causaljack as cj
from causaljack.dose_response._spline import Bends, choose_stiffness
from causaljack.learners import Likelihood

pytestmark = pytest.mark.filterwarnings("error")
DOSES = np.array([0.5, 1.5, 2.5, 3.5, 4.5])


def sample(n_rows=300, seed=0, binary=False):
    rng = np.random.default_rng(seed)
    w, site = rng.normal(size=n_rows), rng.choice(["north", "south", "west"], n_rows)
    a = 5 * expit(0.6 * w + 1.5 * rng.normal(size=n_rows))
    y = np.sin(a) + w * (1 + 0.2 * a) + 0.6 * (site == "west") - 0.2 + 0.6 * rng.logistic(size=n_rows)
    return pd.DataFrame({"a": a, "y": y > 0.5 if binary else y, "w": w, "site": site})


def curve(**options):
    given = {"dose": "a", "outcome": "y", "covariates": ["w", "site"], "doses": DOSES, "smoothness": "smooth"}
    return cj.HALDoseResponse(**given | options)


def band(estimator, df, **options):
    return cj.jackknife(estimator, df, **{"folds": 10, **options}).band(draws=500)


def covers(limits, truth):
    return bool(((limits.lower <= truth) & (truth <= limits.upper)).all())


def test_stiffness_maximises_the_restricted_likelihood_of_the_mixed_model():
    df = sample(80)
    line, bends = (
        sm.add_constant(df.a.to_numpy()),
        Bends.of(df.a.to_numpy(), np.ones(80), 10)(df.a.to_numpy()),
    )
    y, is_bend = np.sin(2 * df.a.to_numpy()) + df.w.to_numpy(), np.r_[0, 0, np.ones(len(bends))]
    contrasts = np.linalg.svd(line)[0][:, 2:]

    def deviance(stiffness):
        covariance, z = contrasts.T @ (np.eye(80) + bends.T @ bends / stiffness) @ contrasts, y @ contrasts
        return 78 * np.log(z @ np.linalg.solve(covariance, z)) + np.linalg.slogdet(covariance)[1]

    likelihood = Likelihood(np.vstack([line.T, bends]), y[None], np.ones(80), False)
    (best, least), _ = choose_stiffness(likelihood, 0 * is_bend, is_bend)
    assert deviance(best) == pytest.approx(min(map(deviance, np.logspace(-4, 6, 200))), abs=0.05)
    assert deviance(least) <= deviance(best) + 3.84 < deviance(least / 10**0.125)


@pytest.mark.parametrize("binary", [False, True])
def test_a_curve_that_shows_no_bend_is_that_of_a_regression(binary):
    # Each dose has the same rows, so the data lie on the line exactly.
    a, noise = np.repeat(np.arange(6.0), 500), np.tile(np.linspace(0.001, 0.999, 500), 6)
    df = pd.DataFrame({"a": a, "y": 1.0 * (noise < expit(0.4 * a - 1)) if binary else 0.4 * a + noise})
    family = sm.families.Binomial() if binary else sm.families.Gaussian()
    expected = sm.GLM(df.y, sm.add_constant(a), family).fit().predict(sm.add_constant(DOSES))
    np.testing.assert_allclose(curve(covariates=[]).estimate(df), expected, atol=2e-4)


def test_the_band_covers_a_smooth_curve():
    assert sum(covers(band(curve(), sample(seed=seed)), np.sin(DOSES)) for seed in range(20)) >= 18


def test_the_band_is_a_fifth_narrower_than_the_default_on_the_papers_first_design():
    def width(smoothness, seed):
        df, truth = cj.datasets.simulate_dose_response(dgp=1, random_state=seed)
        estimator = curve(dose="A", outcome="Y", covariates=["W"], doses=truth.index, smoothness=smoothness)
        limits = band(estimator, df)
        return (limits.upper - limits.lower).mean()

    narrow, wide = (sum(width(kind, seed) for seed in range(3)) for kind in ("smooth", "adaptive"))
    assert narrow < 0.8 * wide


def test_a_risk_curve_is_found_under_confounding():
    df, w = sample(3000, binary=True), np.random.default_rng(1).normal(size=(100_000, 1))
    margin = np.sin(DOSES) + w * (1 + 0.2 * DOSES) - 0.7
    truth = (2 * expit(margin / 0.6) + expit(margin / 0.6 + 1)).mean(axis=0) / 3
    assert covers(band(curve(), df), truth)
    assert not covers(band(curve(covariates=[]), df), truth)


def test_a_term_that_mostly_moves_the_dose_is_adjusted_for():
    # This penalty lets HAL select no term for the outcome, so only the expected dose can carry w².
    w, noise, error = np.random.default_rng(0).normal(size=(3, 1500))
    df = pd.DataFrame({"w": w, "a": 2 * np.abs(w) + noise, "y": np.abs(w) + 0.5 * error})
    np.testing.assert_allclose(
        np.diff(curve(covariates=["w"], doses=[0, 3], penalty=99).estimate(df)), 0, atol=0.2
    )


@pytest.mark.parametrize("binary", [False, True])
def test_units_and_rows_without_weight_do_not_matter(binary):
    df, unit = sample(binary=binary).assign(fold=np.arange(300) % 5), 1 if binary else 1e6
    other = pd.concat([df.assign(weight=1e-9), sample(20, 1, binary).assign(weight=0.0, fold=0)])
    other = other.assign(a=1e-7 * other.a, w=1e9 * other.w + 1e10, y=unit * other.y)
    found = band(curve(doses=1e-7 * DOSES, weights="weight"), other, folds="fold")
    np.testing.assert_allclose(found / unit, band(curve(), df, folds="fold"), atol=1e-5)


def test_weights_undo_selection_on_the_outcome():
    df = sample(4000).assign(chance=lambda d: 0.15 + 0.8 * expit(d.y))
    df = df[np.random.default_rng(1).random(4000) < df.chance].assign(weight=lambda d: 1 / d.chance)
    assert covers(band(curve(weights="weight"), df), np.sin(DOSES))
    assert not covers(band(curve(), df), np.sin(DOSES))


def test_a_survey_with_imputations_gives_contrasts_that_survive_saving(tmp_path):
    df = sample(400).assign(psu=np.arange(400) // 10, stratum=np.arange(400) // 100, weight=[1, 2] * 200)
    df.loc[::9, "w"] = df.loc[1::25, "a"] = np.nan
    frames = cj.impute(df, ["a", "y", "w", "site"], count=3)
    result = cj.jackknife(curve(weights="weight"), frames, cluster="psu", strata="stratum").relative_to(0.5)
    assert covers(result.band(), np.sin(DOSES) - np.sin(0.5))
    result.save(tmp_path / "curve.json")
    loaded = cj.load(tmp_path / "curve.json")
    pd.testing.assert_frame_equal(loaded.band(), result.band())
    assert "assume a smooth curve" in repr(loaded)


@pytest.mark.parametrize("retune", [True, "all"])
def test_retuned_refits_equal_the_estimator_on_the_remaining_rows(retune):
    df = sample(binary=True).assign(fold=np.arange(300) % 2)
    plain = [curve().estimate(df[df.fold != fold]) for fold in range(2)]
    np.testing.assert_allclose(cj.jackknife(curve(retune=retune), df, folds="fold").leave_out, plain)


@pytest.mark.parametrize("levels", [2, 4])
def test_a_dose_with_few_values_gives_the_group_means(levels):
    df = sample(1000).assign(a=lambda d: np.floor(d.a * levels / 5), y=lambda d: d.y + 20 * (d.a == 1))
    result = cj.jackknife(curve(covariates=[], doses=None), df)
    np.testing.assert_allclose(result.estimate, df.groupby("a").y.mean(), atol=0.01)
    np.testing.assert_allclose(result.se, df.groupby("a").y.sem(), rtol=0.3)


def test_an_event_or_level_that_one_fold_lacks_gives_a_flagged_result():
    df = sample().assign(y=np.arange(300) == 7)
    df.loc[0, "site"] = "east"
    with pytest.warns(UserWarning, match="is 1 in only 1 of 300 rows"):
        summary = cj.jackknife(curve(), df, folds=10).summary()
    assert summary.flag.str.contains("few events").all()
    assert summary.lower.between(0, summary.upper).all()


@pytest.mark.parametrize(
    "option", [{"penalty": "cv"}, {"penalty": 0.1}, {"knots": 3}, {"max_degree": 1}, {"standardize": False}]
)
def test_each_option_changes_the_fit(option):
    df = sample().assign(y=lambda d: d.y + d.w.abs(), w=lambda d: 30 * d.w)
    assert np.abs(curve(**option).estimate(df) - curve().estimate(df)).max() > 1e-3


@pytest.mark.parametrize("option", [{"penalty": "cv"}, {"penalty": 0.1}, {"standardize": False}])
def test_the_lassos_options_are_refused_where_there_is_no_lasso(option):
    with pytest.raises(ValueError, match=f"{next(iter(option))}=.* there are no covariates"):
        curve(covariates=[], **option).estimate(sample())


def test_the_delta_method_is_refused():
    with pytest.raises(ValueError, match="analytic_se is the delta method of a lasso"):
        curve().analytic_se(sample())


@pytest.mark.parametrize(
    ("kind", "assumed"), [("smooth", "a smooth curve"), ("adaptive", "a curve that may")]
)
def test_the_command_prints_the_assumption(tmp_path, kind, assumed):
    sample().to_csv(tmp_path / "data.csv")
    command = f"dose-response {tmp_path / 'data.csv'} --dose a --outcome y --covariates w --folds 3"
    assert f"The limits assume {assumed}" in run(f"{command} --smoothness {kind}").stdout
    assert f"Note: The limits assume {assumed}" in run(f"{command} --smoothness {kind} --csv").stderr


def test_oversampled_cases_keep_their_evidence_for_a_bend():
    rng = np.random.default_rng(0)
    a = rng.uniform(0, 5, 400_000)
    y = rng.random(len(a)) < expit(-5.5 + np.sin(1.5 * a))
    kept = np.r_[np.flatnonzero(y), np.flatnonzero(~y)[:2000]]
    df = pd.DataFrame({"a": a, "y": y, "weight": np.where(y, 1, (~y).sum() / 2000)}).take(kept)
    found = curve(covariates=[], weights="weight").estimate(df)
    np.testing.assert_allclose(found, expit(-5.5 + np.sin(1.5 * DOSES)), rtol=0.25)


@pytest.mark.parametrize("binary", [False, True])
def test_a_dose_given_to_whole_clusters_does_not_trace_their_levels(binary):
    dofs = []
    for seed in range(4):
        rng, site = np.random.default_rng(seed), np.arange(1600) // 40
        a = rng.uniform(0, 5, 40)[site]
        y = 0.3 * a + rng.normal(size=40)[site] + 0.5 * rng.logistic(size=1600)
        df = pd.DataFrame({"a": a, "y": y > 0.7 if binary else y, "site": site})
        fits = [
            cj.jackknife(curve(covariates=[]), df, folds=3, cluster=cluster).diagnostics["fits"]
            for cluster in ("site", None)
        ]
        dofs.append([own.loc["estimate", "dose_dof"] for own in fits])
    clustered, ignored = np.mean(dofs, axis=0)
    assert clustered < 3 < 10 < ignored


@pytest.mark.parametrize("smoothness", ["smooth", "adaptive"])
@pytest.mark.parametrize("formula", ["w ** 2", "w * v"])
def test_a_dose_computed_from_the_covariates_gets_a_warning(smoothness, formula):
    df = sample().assign(v=np.linspace(-1, 1, 300)).eval(f"a = {formula}")
    with pytest.warns(UserWarning, match="'a'.* all but fixed by the covariates"):
        curve(covariates=["w", "v"], doses=None, smoothness=smoothness).estimate(df)
