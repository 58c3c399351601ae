"""The tables that all adjusted estimators share, against pandas and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import curve, effect, study
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import causaljack as cj
from causaljack.columns import Table, read_features
from causaljack.diagnostics import Weighting, diagnose, model_words

ADJUSTED = {"group": "a", "adjust_for": ["x", "z"]}


def slow_baseline(columns, arms, sampling, final):
    """`columns` are numbers and 0/1 indicators, with NaN for gaps."""
    cells = {}
    for label, values in columns.items():
        binary, moments = values.dropna().isin([0, 1]).all(), {}
        for stage, weights in {"before": sampling, "after": final}.items():
            for arm in sorted(set(arms)):
                rows = (arms == arm) & values.notna() & (sampling > 0)
                x, w = values[rows].astype(float), weights[rows]
                moments[stage, arm] = mean, _ = np.average(x, weights=w), np.cov(x, aweights=w, ddof=0)
                own = {"mean": mean, "sd": np.sqrt(np.cov(x, aweights=w))}
                own = (
                    {"count": x.sum() if stage == "before" else np.nan, "percent": 100 * mean}
                    if binary
                    else own
                )
                for statistic, value in own.items():
                    cells.setdefault((label, statistic), {})[stage, f"a = {arm}"] = value
            sizes = [
                (moments[stage, arm][0] - moments[stage, 0][0])
                / np.sqrt((moments["before", arm][1] + moments["before", 0][1]) / 2)
                for arm in sorted(set(arms))
            ]
            cells[label, next(iter(own))][stage, "difference"] = max(sizes, key=abs)
    return pd.DataFrame(cells).T


def assert_same(found, expected):
    assert_allclose(found.iloc[2:], expected.loc[found.index[2:], found.columns], rtol=1e-6, atol=1e-8)
    assert len(found) == len(expected) + 2


def test_baseline_with_three_arms_gaps_and_rows_without_weight():
    df, rng = study(), np.random.default_rng(1)
    df = df.assign(x=1e6 + df.x.where(df.index % 5 > 0), z=(1 - df.z).where(df.index % 7 > 0))
    df["kind"], sampling = df.kind.where(df.index % 11 > 0), df.w * (df.index % 13 > 0)
    arms, final = rng.integers(0, 3, 300), sampling * rng.uniform(1, 5, 300)
    features = read_features(Table(df, {"covariates": ["x", "z", "kind"]}), ["x", "z", "kind"], "indicator")
    given = {"features": features, "arms": arms, "names": ["a = 0", "a = 1", "a = 2"]}
    given["sampling_weights"] = sampling.to_numpy()
    tables = diagnose([Weighting(**given, weights=final.to_numpy())]).tables
    columns = {"x": df.x, "z": df.z} | {f"{name}=(missing)": df[name].isna() for name in ("x", "z", "kind")}
    columns |= {f"kind={level}": df.kind == level for level in "pqr"}
    assert_same(tables["baseline"], slow_baseline(columns, arms, sampling, final))
    assert tables["baseline"].iloc[0, :3].tolist() == np.bincount(arms[sampling > 0]).tolist()
    assert_allclose(tables["baseline"].iloc[1, 4:7], tables["arms"]["effective_size"])
    unweighted = diagnose([Weighting(**given)]).tables
    assert list(unweighted) == ["baseline"]
    assert_allclose(unweighted["baseline"], tables["baseline"][["before"]])


def propensity(df):
    design = sm.add_constant(df[["x", "z"]])
    return sm.GLM(df.a, design, sm.families.Binomial(), var_weights=df.w).fit().predict(design)


@pytest.mark.parametrize("kind", ["att", cj.KaplanMeier, cj.CumulativeIncidence, cj.RestrictedMean])
def test_each_estimator_describes_the_weights_that_it_used(kind):
    df = study()
    g = propensity(df)
    if kind == "att":
        estimator = effect(covariates=["x", "z"], weights="w", estimand="att", cross_fit=False)
        final, crude = (
            df.w * np.where(df.a, 1, g / (1 - g)),
            effect(covariates=[], weights="w", cross_fit=False),
        )
    else:
        estimator, final = curve(kind, weights="w", **ADJUSTED), df.w / np.where(df.a, g, 1 - g)
        crude = curve(kind, weights="w", group="a")
    result = cj.jackknife(estimator, df, folds=3, repeats=2)
    tables = result.diagnostics
    assert_same(tables["baseline"], slow_baseline({"x": df.x, "z": df.z}, df.a, df.w, final))
    assert_allclose(tables["arms"]["propensity_max"], g.groupby(df.a).max(), rtol=1e-6)
    assert_allclose(tables["overlap"]["a = 1"], np.histogram(g[df.a == 1], np.linspace(0, 1, 41))[0])
    assert_allclose(tables["crude"], np.transpose([crude.estimate(df), result.estimate]))
    description = result._record.description
    assert description.account.covariates == ("x", "z")
    assert dict(description.account.models)["propensity"] == "main-terms logistic regression"
    assert description.components[-1].size == (df.a == int(kind != "att")).sum()


def test_events_and_crude_effects_by_group_with_missing_outcomes():
    df = study(600)
    df["sick"] = df.sick.where(df.index % 6 > 0)
    options = {"outcome": "sick", "covariates": ["x"], "group": "z", "missing_outcome": "model"}
    result = cj.jackknife(effect(**options), df, folds=3)
    cells = df.groupby(["z", "a"]).sick
    assert_allclose(
        result.diagnostics["events"], np.transpose([cells.size(), cells.sum(), cells.size() - cells.count()])
    )
    risks = cells.mean().unstack()
    assert_allclose(result.diagnostics["crude"]["crude"].xs("risk_ratio", level=1), risks[1] / risks[0])
    assert result.summary()["p_value"][0].isna().tolist() == [False, True, True, False, False]


def test_survival_counts_and_censoring_marks():
    df = study().assign(event=lambda d: d.event * (1 + d.z), entry=lambda d: d.time / 10)
    df["w"] *= df.index % 9 > 0
    estimator = curve(cj.CumulativeIncidence, cause=1, group="a", entry="entry", weights="w", times=[1, 10])
    tables, df = cj.jackknife(estimator, df, folds=3).diagnostics, df[df.w > 0]
    marks = [df.w > 0, df.event == 1, df.event == 2, df.event == 0, df.time - df.entry]
    assert_allclose(tables["events"], np.transpose([own.groupby(df.a).sum() for own in marks]))
    censored = df[(df.event == 0) & (df.a == 1)]
    assert tables["censored"][1].cumsum().tolist() == [
        (censored.time <= t).sum() for t in tables["censored"].index
    ]
    assert tables["censored"][1].sum() == (censored.time <= 10).sum()


@pytest.mark.parametrize("options", [ADJUSTED, {"group": "a"}])
def test_start_stop_rows_count_each_person_once(options):
    df = study().assign(id=range(300), start=0.0)
    halves = pd.concat(
        [df.assign(time=df.time / 2, event=0), df.assign(start=df.time / 2)], ignore_index=True
    )
    whole = cj.jackknife(curve(**options), df, folds=3).diagnostics
    split = cj.jackknife(curve(entry="start", **options), halves, folds=3, cluster="id").diagnostics
    for name, table in whole.items():
        assert_allclose(split[name], table, atol=1e-9, err_msg=name)
    assert split["events"].columns[0] == "people"


def test_under_delayed_entry_the_baseline_is_that_of_those_at_risk_from_the_start():
    df = study(600).assign(start=lambda d: 3.0 * (d.index % 3 == 0), w=1.0)
    df = df[df.time > df.start]
    table = cj.jackknife(curve(entry="start", **ADJUSTED), df, folds=3).diagnostics["baseline"]
    df = df[df.start == 0]
    g = propensity(df)
    assert_same(table, slow_baseline({"x": df.x, "z": df.z}, df.a, df.w, 1 / g.where(df.a == 1, 1 - g)))


def test_adjusted_curves_warn_of_imbalance():
    with pytest.warns(UserWarning, match=r"unbalanced.*: x \(0\."):
        cj.jackknife(curve(propensity_model=DummyClassifier(), **ADJUSTED), study(1000), folds=3)


@pytest.mark.parametrize(
    "estimator", [effect(outcome="sick", covariates=["x", "z"]), curve(times=[2, 5], **ADJUSTED)]
)
@pytest.mark.filterwarnings("ignore:.*(one imputed frame|extreme propensity)")
def test_pooled_tables_are_means_over_the_imputations(estimator):
    df = study()
    df = df.assign(x=df.x.where(df.index % 4 > 0), a=df.a.where(df.index % 9 > 0))
    frames = cj.impute(df, ["a", "x", "z", "sick"], time="time", event="event", count=3)
    result = cj.jackknife(estimator, frames, folds=3)
    each = [cj.jackknife(estimator, frame, folds=3).diagnostics for frame in frames]
    for name in ("baseline", "balance", "arms", "overlap", "events", "crude"):
        assert not each[0][name].equals(each[1][name])
        assert_frame_equal(result.diagnostics[name], sum(own[name] for own in each) / 3, check_dtype=False)
    assert_allclose(result.diagnostics["crude"]["adjusted"], result.estimate)


def test_models_are_put_into_words():
    pipeline = make_pipeline(StandardScaler(), GridSearchCV(Ridge(), {}))
    assert model_words(["glm", pipeline], 0) == (
        "a cross-validated stack of 2 (main-terms linear regression; "
        "a pipeline of StandardScaler, then Ridge within GridSearchCV)"
    )
    assert model_words("ensemble", 2, known=0.5) == "known to be 0.5"
    assert model_words("ensemble", 2, known="p") == "known, from the column p"


@pytest.mark.parametrize(("imputed", "kind"), [("x", "outline"), ("event", "source")])
def test_a_pooled_curve_is_outlined_only_where_all_frames_step_together(imputed, kind):
    df = study()
    frames = [df.assign(**{imputed: np.roll(df[imputed], shift)}) for shift in (0, 1)]
    result = cj.jackknife(curve(times=[5], **ADJUSTED), frames, folds=3)
    assert result._record.description.charts["curve"].kind == kind
    if kind == "outline":
        assert_allclose(result.diagnostics["curve"].loc[5.0], result.estimate)


@pytest.mark.filterwarnings("ignore")
def test_among_many_arms_overlap_shows_one_that_some_rows_never_get():
    rng = np.random.default_rng(0)
    z = np.arange(900) % 2
    df = pd.DataFrame({"z": z, "a": rng.integers(0, 3 - z), "y": rng.standard_normal(900)})
    overlap = cj.jackknife(effect(covariates=["z"], control=0), df, folds=5).diagnostics["overlap"]
    assert overlap.iloc[0, 2:].sum() == z.sum()


def test_rows_of_weight_zero_are_in_no_count():
    df = study().assign(w=np.arange(300) % 3)
    tables = cj.jackknife(effect(weights="w", covariates=["z"]), df, folds=5).diagnostics
    expected = list(df.a[df.w > 0].value_counts().sort_index())
    assert list(tables["arms"]["rows"]) == list(tables["overlap"].iloc[:, 2:].sum()) == expected
