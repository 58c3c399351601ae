"""What a user's own estimator sees of the columns, and what is said when it misses one."""

import numpy as np
import pandas as pd
import pytest
from helpers import curve, effect, study
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_selector as pick
from sklearn.compose import make_column_transformer as columns
from sklearn.decomposition import PCA
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.feature_selection import SelectFromModel, SelectKBest, f_regression
from sklearn.linear_model import Lasso, LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler
from sklearn.tree import DecisionTreeRegressor
from xgboost import XGBRegressor

import causaljack as cj

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:.*extreme propensity")
CODES = {"p": 1, "q": 2, "r": 3}  # the outcome is highest at the middle one


def logistic():
    return LogisticRegression(C=1e12, solver="newton-cholesky", tol=1e-10)


def estimate(df, **options):
    return effect(cj.AIPW, cross_fit=False, **options).estimate(df)


def assert_fits_as_on(frame, model, df, **options):
    """With a known propensity, AIPW is a plain formula in the predictions of a model fitted by hand."""
    fitted = clone(model).fit(frame, df.y)
    treated, control = (fitted.predict(frame.assign(a=np.full(len(df), arm))) for arm in (1, 0))
    expected = np.mean(treated - control + np.where(df.a, df.y - treated, control - df.y) / 0.5)
    found = estimate(df, outcome_model=model, propensity=0.5, propensity_model="ensemble", **options)
    assert found["ate"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "treatment",
    [
        lambda a: a.astype(bool),
        lambda a: a.astype("Int8"),
        lambda a: a.map({0: "no", 1: "yes"}),
        lambda a: a.map({0: "no", 1: "yes"}).astype("category"),
    ],
)
def test_every_model_gets_the_users_names_and_dtypes(treatment):
    df = study().assign(a=lambda d: treatment(d.a), span=lambda d: pd.to_timedelta(d.time, unit="D"))
    df = df.assign(y=df.y.mask(df.index % 5 == 0), x=df.x.astype("float32"), half=df.index % 2)
    names, seen = ["x", "z", "kind", "span"], []

    def code(frame):
        seen.append(frame.dtypes)
        arm = (
            {"a": frame.a == df.a.max() if df.a.dtype != "category" else frame.a == "yes"}
            if "a" in frame
            else {}
        )
        return frame.assign(kind=frame.kind == "q", span=frame.span.dt.days, **arm)

    models = [make_pipeline(FunctionTransformer(code), last) for last in (Ridge(), LogisticRegression())]
    options = {"covariates": names, "missing_outcome": "model", "treated": max(df.a), "group": "half"}
    estimate(df, outcome_model=models[0], propensity_model=models[1], **options)
    expected = [df[["a", *names]].dtypes, df[names].dtypes]
    assert all(any(dtypes.equals(own) for dtypes in seen) for own in expected)
    assert all(dtypes.index.isin(["a", *names]).all() for dtypes in seen)


@pytest.mark.parametrize(
    ("kind", "selector"),
    [
        (lambda k: k.astype(object), pick(dtype_include=object)),
        (lambda k: k.astype("string"), pick(dtype_include="string")),
        (lambda k: k, pick(dtype_include="category")),  # selects nothing, until the text is a categorical
        (lambda k: k.map(CODES).astype("int16"), pick(dtype_include="int16")),
        (lambda k: k.map(CODES).astype("category"), pick(pattern="^ki")),
    ],
)
def test_selectors_find_their_columns(kind, selector):
    df = study().assign(kind=lambda d: kind(d.kind))
    coder = columns(
        (OneHotEncoder(drop="first"), selector), (StandardScaler(), pick(dtype_include=["float64", "int64"]))
    )
    outcome, propensity = (
        make_pipeline(make_pipeline(coder), LinearRegression()),
        make_pipeline(coder, logistic()),
    )
    search = GridSearchCV(outcome, {"linearregression__fit_intercept": [True]}, cv=2)
    for model in (outcome, search, [outcome, outcome], cj.SuperLearnerRegressor([outcome, outcome], cv=2)):
        found = estimate(df, outcome_model=model, propensity_model=propensity, weights="w")
        assert_allclose(found, estimate(study(), weights="w"), atol=1e-6)
    adjusted = curve(group="a", adjust_for=["x", "kind"], times=[3, 8])
    assert_allclose(
        clone(adjusted).set_params(propensity_model=propensity).estimate(df),
        adjusted.estimate(study()),
        atol=1e-6,
    )


@pytest.mark.parametrize(
    "model",
    [
        HistGradientBoostingRegressor(max_iter=5),
        HistGradientBoostingRegressor(max_iter=5, categorical_features=["kind"], monotonic_cst={"x": 1}),
        XGBRegressor(n_estimators=5, enable_categorical=True, monotone_constraints={"x": 1}),
    ],
)
def test_native_categories_are_used(model):
    df = study().assign(kind=lambda d: d.kind.map(CODES).astype("category"))
    assert_fits_as_on(df[["a", "x", "z", "kind"]], model, df)


@pytest.mark.parametrize(
    "model",
    [
        Ridge(20),
        Lasso(10),
        RandomForestRegressor(3, random_state=0),
        XGBRegressor(n_estimators=5),
        make_pipeline(columns((StandardScaler(), ["x"]), remainder="passthrough"), Ridge(20)),
    ],
)
@pytest.mark.parametrize(
    "kind", [lambda k: k, lambda k: k.map(CODES).astype("category"), lambda k: k.map(CODES).astype(str)]
)
def test_a_model_for_numbers_gets_indicators_even_if_the_levels_look_like_numbers(model, kind):
    coded = pd.get_dummies(study()[["a", "x", "z", "kind"]], drop_first=True, dtype=float)
    assert_fits_as_on(coded, model, study().assign(kind=lambda d: kind(d.kind)))


def test_only_the_category_that_is_taken_as_a_number_is_coded():
    df = study().assign(grade=lambda d: (d.site % 3 + 1).astype("category"))
    model = make_pipeline(
        columns((OneHotEncoder(drop="first"), ["kind"]), remainder="passthrough"), LinearRegression()
    )
    names = ["x", "kind", "grade"]
    assert_allclose(estimate(df, covariates=names, outcome_model=model), estimate(df, covariates=names))


def test_a_search_gets_a_form_that_all_its_candidates_take():
    df = study().assign(kind=lambda d: d.kind.map(CODES).astype("category"))
    grid = {"model": [HistGradientBoostingRegressor(max_iter=1), LinearRegression()]}
    search = GridSearchCV(Pipeline([("model", Ridge())]), grid, cv=2)
    assert_allclose(estimate(df, outcome_model=search), estimate(df))


@pytest.mark.parametrize(
    "model",
    [
        LinearRegression(),
        make_pipeline(FunctionTransformer(lambda d: d.select_dtypes("number")), LinearRegression()),
    ],
)
def test_three_arms_numbered_in_order_are_not_a_dose(model):
    df, options = study().assign(a=lambda d: d.kind.map(CODES)), {"covariates": ["x"], "control": 1}
    assert_allclose(estimate(df, outcome_model=model, **options), estimate(df, **options))


def test_a_category_that_is_named_as_a_number_warns():
    df = study().assign(kind=lambda d: d.kind.map(CODES).astype("category"))
    model = make_pipeline(columns((StandardScaler(), ["a", "x", "z", "kind"])), Ridge())
    with pytest.warns(UserWarning, match="takes 'kind' as a number"):
        estimate(df, outcome_model=model)


def test_a_word_that_one_fold_lacks_does_not_make_digits_a_number():
    df = study().assign(kind=lambda d: d.kind.map(CODES).astype(str).mask(d.index == 0, "other"))
    own, native = (
        cj.jackknife(effect(outcome_model=model), df, folds=df.index % 3)
        for model in (LinearRegression(), "glm")
    )
    assert_allclose(own.leave_out, native.leave_out)


def test_a_lone_timedelta_is_in_days():
    df = study().assign(span=lambda d: pd.to_timedelta(d.time, unit="D"))
    days, span = (
        estimate(df, covariates=[name], propensity_model=LogisticRegression()) for name in ("time", "span")
    )
    assert_allclose(span, days)


def test_xgboost_accepts_any_column_names():
    df = study().rename(columns={"x": "x [mg] < 5"})
    model = XGBRegressor(n_estimators=10, max_depth=2)
    assert_fits_as_on(study()[["a", "x"]], model, df, covariates=["x [mg] < 5"])


def test_a_level_that_one_fold_lacks_stops_no_encoder():
    df = study().assign(kind=lambda d: d.kind.mask(d.index == 7, "rare"))
    model = make_pipeline(
        columns((OneHotEncoder(drop="first"), ["kind"]), remainder="passthrough"), LinearRegression()
    )
    own, native = (cj.jackknife(effect(outcome_model=m), df, folds=3).estimate for m in (model, "glm"))
    assert_allclose(own, native, atol=0.01)


def test_a_model_that_takes_the_users_frame_is_fitted_once_a_fold_and_cannot_alter_it():
    df, fits = study(), []

    class Careless(LinearRegression):
        def fit(self, X, y):
            fits.append(len(X))
            super().fit(X, y)
            X.iloc[:, 1] = 0.0
            return self

    cj.jackknife(effect(covariates=["x", "z"], outcome_model=Careless()), df, folds=3)
    assert fits == [200] * 3
    assert_frame_equal(df, study())


def keeping(*names):
    return columns(("passthrough", list(names)))


@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(keeping("x", "z"), LinearRegression()),
        make_pipeline(FunctionTransformer(lambda d: d[["x", "z"]]), DecisionTreeRegressor(max_depth=2)),
        make_pipeline(StandardScaler(), keeping(1, 2), Ridge()),
        make_pipeline(keeping("x", "z"), SelectKBest(f_regression, k=1), Ridge()),
        GridSearchCV(make_pipeline(keeping("x", "z"), Ridge()), {"ridge__alpha": [1, 2]}, cv=2),
        ["glm", make_pipeline(keeping("x", "z"), LinearRegression())],
    ],
)
def test_a_treatment_that_never_reaches_the_model_warns_once(model):
    with pytest.warns(UserWarning, match=r"treatment 'a' never reaches .*outcome_model") as caught:
        cj.jackknife(effect(covariates=["x", "z"], outcome_model=model), study(), folds=3)
    assert len(caught) == 1


def test_a_confounder_that_never_reaches_the_model_warns():
    model = make_pipeline(keeping("x", "z"), LogisticRegression())
    for own in (model, CalibratedClassifierCV(model, cv=2), [model, DummyClassifier()]):
        with pytest.warns(UserWarning, match=r"covariate 'kind' never reaches .*propensity_model"):
            estimate(study(), propensity_model=own)
    with pytest.warns(UserWarning, match="covariate 'kind' never reaches"):
        curve(group="a", adjust_for=["x", "z", "kind"], propensity_model=model).estimate(study())


@pytest.mark.parametrize(
    "model",
    [
        Lasso(0.5),
        DecisionTreeRegressor(max_depth=1),
        HistGradientBoostingRegressor(max_iter=1, max_depth=1),
        XGBRegressor(n_estimators=1, max_depth=1),
        DummyRegressor(),
        make_pipeline(
            columns((OneHotEncoder(handle_unknown="ignore"), ["kind"]), remainder="passthrough"), Lasso(0.5)
        ),
        make_pipeline(SelectKBest(f_regression, k=1).set_output(transform="pandas"), Ridge()),
        make_pipeline(SelectFromModel(DecisionTreeRegressor(max_depth=1)), Ridge()),
        ["glm", make_pipeline(keeping("a", "x"), Ridge())],
    ],
)
def test_a_model_that_finds_no_effect_is_not_warned_of(model):
    df = study().assign(y=lambda d: 3 * d.x)
    assert estimate(df, outcome_model=model)["ate"] == pytest.approx(0, abs=0.25)  # 1.4 without adjustment


def test_a_failure_in_every_form_gives_both_causes():
    with pytest.raises(
        ValueError, match=r"(?s)could not convert.*On columns coded as numbers.*n_components=9"
    ):
        estimate(study(), outcome_model=make_pipeline(PCA(9), Ridge()))


@pytest.mark.parametrize("kind", [lambda k: k, lambda k: k.map(CODES).astype("category")])
def test_the_super_learner_takes_categories(kind):
    df = study()
    x, coded = df[["x"]].assign(kind=kind(df.kind)), pd.get_dummies(df[["x", "kind"]], drop_first=True)
    encoded = make_pipeline(
        columns((OneHotEncoder(drop="first"), ["kind"]), remainder="passthrough"), LinearRegression()
    )
    expected = LinearRegression().fit(coded, df.y).predict(coded)
    for learner in ("glm", LinearRegression(), encoded):
        stack = cj.SuperLearnerRegressor([learner], cv=2).fit(x, df.y)
        assert_allclose(stack.predict(x[["kind", "x"]][5:7]), expected[5:7])


@pytest.mark.parametrize("order", [["year", "born", "age"], ["age", "born", "year"]])
@pytest.mark.parametrize("model", ["hal", DecisionTreeRegressor(max_depth=2)])
def test_a_linear_combination_reaches_a_model_that_can_bend(order, model):
    rng = np.random.default_rng(0)
    df = pd.DataFrame({"year": rng.integers(1980, 2020, 600), "born": rng.integers(1920, 1960, 600)})
    df["age"] = df.year - df.born
    df["a"] = rng.binomial(1, np.where(df.age > 60, 0.8, 0.2))
    df["y"] = (
        df.a + 3 * np.tanh((df.age - 60.5) / (3 if model == "hal" else 0.1)) + 0.1 * rng.normal(size=600)
    )
    found = estimate(df, covariates=order, outcome_model=model, propensity_model=DummyClassifier())
    assert found["ate"] == pytest.approx(1, abs=0.06)
