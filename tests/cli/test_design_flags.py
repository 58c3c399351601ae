"""Strata, imputation and missing covariates give the library's numbers, and a saved result keeps them."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import curve, dose_curve, effect, study
from numpy.testing import assert_allclose
from shell import refusal, run, table

import causaljack as cj

pytestmark = pytest.mark.usefixtures("empty_folder")
ATE = "ate f.csv --treatment a --outcome y --covariates x,z,kind --model glm --no-cross-fit"
SURVIVAL = "survival f.csv --time time --event event --group a --adjust-for x,z"
DOSE = "dose-response f.csv --dose dose --outcome y --covariates x,z --knots 2 --doses 1,2 --penalty 0.05"
SURVEY = "--weights w --cluster psu --strata stratum"
DESIGN = {"cluster": "psu", "strata": "stratum"}
LIMITS = ["estimate", "lower", "upper"]


def tmle(**options):
    return effect(cross_fit=False, **options)


def adjusted(kind=cj.KaplanMeier, **options):
    return curve(kind, group="a", adjust_for=["x", "z"], **options)


def hal(**options):
    return dose_curve(knots=2, doses=[1, 2], penalty=0.05, **options)


def survey(*incomplete):
    """Write a survey in which each of these columns lacks a tenth of its values, in rows of its own."""
    df = study().round(4)
    df = df.assign(stratum=pd.Categorical(df.index % 4), psu=df.index // 4 % 3)
    for at, name in enumerate(incomplete):
        df[name] = df[name].mask(df.index % 10 == at)
    df.to_csv("f.csv", index=False)
    return df


def check(command, result):
    found = table(command)
    assert_allclose(found[LIMITS], result.interval(), rtol=1e-6)
    return found


ESTIMATORS = [
    (ATE, tmle, ["a", "y", "x", "z", "kind"], {}),
    (
        f"{SURVIVAL} --horizon 8",
        lambda **options: adjusted(cj.RestrictedMean, horizon=8, **options),
        ["a", "x", "z"],
        {"time": "time", "event": "event"},
    ),
    (DOSE, hal, ["dose", "y", "x", "z"], {}),
]


@pytest.mark.parametrize(("command", "estimator", "columns", "outcome"), ESTIMATORS)
def test_imputation_gives_the_librarys_numbers(command, estimator, columns, outcome):
    frames = cj.impute(survey("x", "z"), columns, count=3, random_state=5, **outcome)
    result = cj.jackknife(estimator(random_state=5), frames, folds=4, random_state=5)
    found = check(f"{command} --impute 3 --folds 4 --seed 5", result)
    assert_allclose(found[["fmi", "dof"]], result.diagnostics["missing_information"], rtol=1e-6)


@pytest.mark.parametrize(("command", "estimator"), [case[:2] for case in ESTIMATORS])
def test_a_survey_with_indicators_gives_the_librarys_numbers(command, estimator):
    result = cj.jackknife(estimator(weights="w", missing_covariates="indicator"), survey("x", "z"), **DESIGN)
    found = check(f"{command} {SURVEY} --missing-covariates indicator", result)
    assert_allclose(found["dof"], result.component_dof)


def test_strata_of_rows_and_default_folds_give_the_librarys_numbers():
    check(f"{ATE} --strata stratum", cj.jackknife(tmle(), survey(), strata="stratum"))
    check(ATE.replace(" --no-cross-fit", ""), cj.jackknife(effect(), survey()))


def test_weights_strata_and_auxiliary_columns_predict_but_drop_no_row():
    columns = ["a", "y", "x", "z", "kind", "w", "stratum", "dose"]
    frames = cj.impute(survey("x", "dose"), columns, count=2)
    command = f"{ATE} {SURVEY} --impute 2 --auxiliary dose --drop-missing"
    check(command, cj.jackknife(tmle(weights="w"), frames, **DESIGN))
    assert "Imputed: 'x' in 30 of 300 rows, from 'a', 'y', 'x'" in run(command).stderr


def test_missing_outcomes_are_modelled_and_not_imputed():
    df = survey("x", "y")
    frames = [one.assign(y=df.y) for one in cj.impute(df, ["a", "y", "x", "z", "kind"], count=2)]
    result = cj.jackknife(tmle(missing_outcome="model"), frames, folds=4)
    check(f"{ATE} --impute 2 --missing-outcome model --folds 4", result)


def test_quantiles_are_pooled_and_count_the_dropped_rows():
    df = survey("x", "time").dropna(subset="time")
    frames = cj.impute(df, ["a", "x", "z"], time="time", event="event", count=2)
    command = f"{SURVIVAL} --quantiles 0.5 --impute 2 --drop-missing --folds 4"
    assert_allclose(table(command)[LIMITS], adjusted().quantiles(frames, 0.5, folds=4)[LIMITS])
    assert "30 more rows were dropped" in run(command).stdout


def test_dates_are_imputed_from_as_their_durations():
    df = survey("x").assign(time=lambda df: np.ceil(df.time), entry=lambda df: df.index % 2 * (df.time > 1))
    start = pd.Timestamp("2020-01-01")
    ends = {name: start + pd.to_timedelta(df[name], "D") for name in ["time", "entry"]}
    df.assign(start=start, **ends).to_csv("dates.csv")
    df.to_csv("f.csv")
    flags = "--entry entry --times 5 --impute 2 --folds 4"
    dated = SURVIVAL.replace("f.csv --time", "dates.csv --start start --end")
    assert_allclose(table(f"{dated} {flags}")[LIMITS], table(f"{SURVIVAL} {flags}")[LIMITS])


def test_a_saved_result_keeps_the_design_and_the_dropped_rows():
    survey("x", "a")
    command = f"{SURVIVAL} {SURVEY} --times 3,6 --impute 2 --drop-missing"
    text = run(f"{command} --contrast 1,0 --save r.json").stdout
    assert text == run("show r.json --contrast 1,0").stdout
    assert "270 rows (30 more were dropped) in 12 clusters in 4 strata; 2 imputations" in text
    document = json.loads(run("show r.json --json").stdout)
    assert [document[name] for name in ("dropped", "strata", "imputations")] == [30, 4, 2]
    assert all(0 < row["fmi"] < 1 and 0 < row["dof"] <= 8 for row in document["results"])


def test_csv_has_degrees_of_freedom_only_where_they_differ():
    survey().assign(a=lambda df: (df.site < 6).astype(int)).to_csv("f.csv")
    assert table(f"{ATE} --folds 5").columns[-1] == "flag"
    assert table(f"{ATE} --cluster site")["dof"][0] < 10


def test_notes_name_flags():
    survey().rename(columns={"event": "CNSR"}).to_csv("f.csv")
    command = "survival f.csv --time time --event CNSR --times 5"
    for text in [run(command).stdout, run(f"{command} --json").stdout]:
        assert "--event-value 0" in text
        assert "event_value" not in text
    assert "--method refit gives it" in run(f"{ATE} --cross-fit --folds 3").stdout


@pytest.mark.parametrize(
    ("incomplete", "command", "message"),
    [
        ("x", ATE, "--impute 20, adjust for which are with --missing-covariates indicator, or leave"),
        ("y", f"{ATE} --impute 2", "Only covariates are imputed. Adjust for that with --missing-outcome"),
        ("a", f"{ATE} --impute 2", "Only covariates are imputed. Fill these in, or leave the rows out"),
        ("w", f"{ATE} {SURVEY} --missing-covariates indicator", "'w' is missing in 30"),
        ("stratum", f"{ATE} {SURVEY} --impute 2", "'stratum' is missing in 30"),
        ("x", f"{ATE} --impute 1", "--impute must be"),
        ("x", f"{ATE} --impute 2 --missing-covariates indicator", "--impute and --missing-covariates cannot"),
        ("x", f"{ATE} --missing-covariates mean", "--missing-covariates must be"),
        ("x", f"{ATE} --auxiliary dose", "--auxiliary names predictors for --impute"),
        ("x", "survival f.csv --time time --event event --impute 2", "none are named"),
        ("dose", f"{ATE} --strata stratum --folds psu", "--strata draws new partitions"),
    ],
)
def test_what_cannot_be_done_is_refused_by_its_flags(incomplete, command, message):
    survey(incomplete)
    assert message in refusal(command)
