"""SurvivalAIPW with the jackknife's designs and other people's models; its flags, warnings and refusals."""

import numpy as np
import pandas as pd
import pytest
from helpers import plain_refit, study
from numpy.testing import assert_allclose
from scipy.special import expit
from shell import refusal, table
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.svm import LinearSVC

import causaljack as cj

GLMS = dict.fromkeys(["outcome_model", "censoring_model", "propensity_model"], "glm")
KNOWN = {"propensity_model": "ensemble"}


def aipw(**options):
    usual = {"time": "time", "event": "event", "treatment": "a", "covariates": ["x", "z", "kind"]}
    return cj.SurvivalAIPW(**usual | GLMS | {"times": [3, 8]} | options)


def flags(result):
    return result.summary()["flag"]


@pytest.mark.parametrize(
    "design",
    [
        {"method": "refit", "folds": 4},
        {"method": "reuse_held_out", "cluster": "site", "repeats": 2, "folds": 4},
        {"method": "reuse_training", "strata": "z", "folds": 8},
        {},
    ],
    ids=str,
)
def test_every_method_and_design_agrees_with_the_influence_curve(design):
    result = cj.jackknife(aipw(weights="w"), study(), **design)
    errors = result.diagnostics["standard_errors"]
    assert np.exp(np.log(errors.jackknife / errors.analytic).mean()) == pytest.approx(
        1, abs=0.4 if design else 0.1
    )


def test_without_cross_fitting_the_folds_are_near_a_plain_refit():
    """They keep the cells of the full data, so they are not equal."""
    estimator = aipw(cross_fit=False)
    ours, plain = cj.jackknife(estimator, study(), folds=5), plain_refit(estimator, study(), folds=5)
    assert_allclose(ours.leave_out, plain.leave_out, atol=0.1 * ours.se.min())


def test_imputed_frames_share_a_grid_and_the_result_is_saved(tmp_path):
    df = study().assign(x=lambda df: df.x.mask(df.index % 9 == 0))
    frames = cj.impute(df, ["a", "x", "z", "kind", "time", "event"], count=2, time="time", event="event")
    result = cj.jackknife(aipw(times=None), frames, folds=4)
    result.save(tmp_path / "result.json")
    pd.testing.assert_frame_equal(cj.load(tmp_path / "result.json").interval(), result.interval())
    with pytest.raises(ValueError, match=r"'x'.*missing"):
        aipw().estimate(df)
    indicated = aipw(missing_covariates="indicator", outcome_model="ensemble", cross_fit=False).estimate(df)
    assert_allclose(indicated, aipw().estimate(study()), atol=0.03)


def test_the_tables_show_the_curve_and_its_weights():
    df = study()
    result = cj.jackknife(aipw(times=None), df, folds=4)
    plain = cj.KaplanMeier(time="time", event="event", group="a", times=result.estimate[0].index)
    tables = result.diagnostics
    assert_allclose(tables["crude"]["crude"], plain.estimate(df))
    assert_allclose(tables["curve"].loc[result.estimate[1].index, 1], result.estimate[1])
    start = tables["censoring_weights"].xs(0, level="time")
    assert start["at_risk"].tolist() == df.a.value_counts().sort_index().tolist()
    assert_allclose(start["effective_size"], tables["arms"]["effective_size"])
    assert {"at_risk", "balance", "baseline", "censored", "events", "overlap"} < set(tables)


BY_NAME = make_pipeline(
    make_column_transformer(("passthrough", ["x", "z"]), (OneHotEncoder(), ["kind"])), LogisticRegression()
)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "model",
    [
        BY_NAME,
        ["glm", LogisticRegression()],
        KNeighborsClassifier(150),
        HistGradientBoostingClassifier(max_iter=10, max_depth=2),
        "xgboost",
    ],
    ids=lambda model: type(model).__name__,
)
def test_any_classifier_models_the_hazards_without_a_warning(model):
    if model == "xgboost":
        pytest.importorskip("xgboost")
    found = aipw(outcome_model=model, censoring_model=model, cross_fit=False).estimate(study())
    assert_allclose(found, aipw(cross_fit=False).estimate(study()), atol=0.04)


@pytest.mark.parametrize("cluster", [None, "site"])
def test_no_model_is_tuned_or_cross_fitted_on_part_of_a_person(cluster):
    df, overlaps = study(100), []
    unit = dict(zip(df.x, df.index if cluster is None else df[cluster], strict=True))

    class Spy(LogisticRegression):
        def fit(self, X, y):
            self.seen_ = {unit[x] for x in X["x"]}
            return super().fit(X, y)

        def score(self, X, y):
            overlaps.append(len(self.seen_ & {unit[x] for x in X["x"]}))
            return 0

    search = GridSearchCV(Spy(), {"C": [1]}, cv=2)
    cj.jackknife(aipw(covariates=["x"], outcome_model=search), df, folds=3, cluster=cluster)
    assert overlaps
    assert not any(overlaps)


def test_a_known_propensity_is_given_by_arm():
    df = study().assign(g=lambda df: expit(0.5 * df.x - 0.4 * df.z), h=lambda df: 1 - df.g)
    expected = aipw(propensity="g", cross_fit=False, **KNOWN).estimate(df)
    named = df.assign(a=df.a.map({0: "placebo", 1: "drug"}))
    for given in ({"drug": "g"}, {"placebo": "h"}, {"drug": "g", "placebo": "h"}):
        found = aipw(propensity=given, cross_fit=False, **KNOWN).estimate(named)
        assert_allclose(found[["placebo", "drug"]], expected)
    with pytest.raises(ValueError, match=r"whose probability.*\{'placebo': 'g'\}"):
        aipw(propensity="g", **KNOWN).estimate(named)


def test_times_at_which_some_cannot_remain_uncensored_are_flagged_and_left_off_the_grid():
    df = study(600)
    end = np.where(df.z == 1, np.random.default_rng(0).uniform(2, 6, 600), 30)
    df = df.assign(time=np.minimum(df.time, end), event=df.event * (df.time <= end))
    with pytest.warns(UserWarning, match="chance to remain uncensored"):
        result = cj.jackknife(aipw(times=[2, 12]), df, folds=4)
    assert flags(result).str.contains("censoring nearly certain").tolist() == [False, True] * 2
    assert 4 < aipw(times=None, cross_fit=False).estimate(df)[0].index.max() < 6
    assert (aipw(times=None, estimand="rmst", cross_fit=False).estimate(df) < 6).all()


def test_an_arm_without_events_and_times_past_follow_up_are_flagged():
    df = study().assign(event=lambda df: df.event * df.a)
    with pytest.warns(UserWarning, match="no events in a = 0|Follow-up in|remain uncensored"):
        result = cj.jackknife(aipw(times=[3, 500]), df, folds=4)
    assert result.estimate[0].tolist() == [1, 1]
    assert "no events" in flags(result)[0, 3]
    assert "past follow-up" in flags(result)[1, 500]


def test_extreme_propensities_are_bounded_with_one_warning():
    df = study().assign(a=lambda df: df.x + 0.2 * df.y.sample(frac=1, random_state=0).to_numpy() > 0.3)
    with pytest.warns(UserWarning, match=r"\d+ of 300 rows have an extreme propensity") as caught:
        result = cj.jackknife(aipw(propensity_bound=0.05), df, folds=4)
    assert len(caught) == 1
    assert result.diagnostics["censoring_weights"]["largest_weight"].max() <= 20 + 1e-9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimand": "hazard"}, "estimand must be"),
        ({"estimand": "rmst"}, "horizon="),
        ({"horizon": 3}, "horizon is for"),
        ({"cause": 1}, "estimand='risk'"),
        ({"estimand": "risk", "cause": 1, "event_value": 1}, "not both"),
        ({"propensity": 0.5}, "propensity_model would not be used"),
        ({"propensity": "w"} | KNOWN, "not strictly between 0 and 1"),
        ({"propensity": 1.5} | KNOWN, "propensity"),
        ({"propensity": {2: 0.5}} | KNOWN, "never has the value"),
        ({"propensity_bound": 0.6}, "propensity_bound"),
        ({"treatment": "dose"}, "'dose'.*Merge"),
        ({"time": "y"}, "'y'.*negative"),
        ({"event": "site"}, "event_value"),
        ({"covariates": ["x", "time"]}, "'time'"),
        ({"censoring_model": LinearSVC()}, "censoring_model.*no probabilities"),
        ({"censoring_model": "km", "covariates": []}, "censoring_model must be"),
    ],
    ids=str,
)
def test_what_cannot_be_honoured_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        aipw(**options).estimate(study())


COMMAND = "survival study.csv --time time --event event --folds 4 --covariates x,z,kind --model glm"


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--times 3,8 --cause 1 --weights w", {"estimand": "risk", "cause": 1, "weights": "w"}),
        ("--horizon 8 --no-cross-fit", {"estimand": "rmst", "times": None, "horizon": 8, "cross_fit": False}),
        ("--times 3,8 --propensity 0.6 --treated 0", {"propensity": 0.4} | KNOWN),
    ],
)
def test_the_command_line_gives_the_same_differences(empty_folder, flags, options):
    study().to_csv("study.csv", index=False)
    expected = cj.jackknife(aipw(**options), study(), folds=4).contrast(1, 0)
    found = table(f"{COMMAND} --treatment a --contrast 1,0 {flags}")
    assert_allclose(found[["estimate", "se"]], expected.summary()[["estimate", "se"]], atol=1e-6)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--group a", "--covariates goes with --treatment"),
        ("--treatment a --entry w", "--treatment and --entry cannot"),
        ("--treatment a --quantiles 0.5", "--treatment and --quantiles cannot"),
        ("--treatment a --treated 1", "--treated names the arm of --propensity"),
    ],
)
def test_the_command_line_refuses_flags_that_do_not_apply(flags, message):
    assert message in refusal(f"{COMMAND} {flags}")


@pytest.mark.parametrize(("model", "message"), [("cox", "For a Cox model, give"), ("km", "must be 'glm'")])
def test_an_unknown_hazard_model_is_refused_with_the_choices(model, message):
    with pytest.raises(ValueError, match=message):
        aipw(censoring_model=model).estimate(study())


@pytest.mark.parametrize(("text", "given"), [("0.33", 1 / 3), ("p=0.3,q=0.4", {"p": 0.3, "q": 0.4})])
def test_the_command_line_takes_known_chances_of_three_arms(empty_folder, text, given):
    study().to_csv("f.csv")
    flags = f"--treatment kind --covariates x --model glm --times 3,8 --folds 4 --propensity {text}"
    estimator = aipw(treatment="kind", covariates=["x"], propensity=given, **KNOWN)
    found = table(f"survival f.csv --time time --event event {flags}")
    assert_allclose(found["estimate"], cj.jackknife(estimator, study(), folds=4).estimate)
