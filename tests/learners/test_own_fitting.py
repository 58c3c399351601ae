"""How seeds, weights and clusters reach the parts of a user's own estimator."""

import numpy as np
import pytest
from helpers import effect, study
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.ensemble import (
    AdaBoostRegressor,
    RandomForestRegressor,
    StackingClassifier,
    StackingRegressor,
    VotingRegressor,
)
from sklearn.feature_selection import SelectKBest, mutual_info_regression
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge, RidgeCV
from sklearn.model_selection import FixedThresholdClassifier, GridSearchCV, KFold, RandomizedSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler, TargetEncoder

import causaljack as cj

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:The folds are uneven")
SLOT = Pipeline([("model", Ridge())])


def estimate(**options):
    return effect(**{"cross_fit": False, "covariates": ["x", "z"]} | options).estimate(study())


def test_pipelines_select_columns_by_name_and_receive_weights():
    coder = make_column_transformer(
        (OneHotEncoder(drop="first"), ["kind"]), (StandardScaler(), ["a", "x", "z"])
    )
    pipeline = make_pipeline(coder, LinearRegression())
    by_hand = FunctionTransformer(lambda d: d[["a", "x", "z"]].assign(q=d["kind"] == "q", r=d["kind"] == "r"))
    dummies = FunctionTransformer(lambda d: d[["a", "x", "z", "kind=q", "kind=r"]])
    options = {"weights": "w", "covariates": ["x", "z", "kind"]}
    for model in (
        pipeline,
        make_pipeline(by_hand, LinearRegression()),
        make_pipeline(dummies, LinearRegression()),
        VotingRegressor([("only", pipeline)]),
        TransformedTargetRegressor(pipeline, transformer=StandardScaler()),
    ):
        assert_allclose(estimate(outcome_model=model, **options), estimate(**options))
    assert not hasattr(pipeline[-1], "coef_")
    assert type(pipeline) is Pipeline


@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(StandardScaler(), RandomForestRegressor(3)),
        GridSearchCV(SLOT, {"model": [RandomForestRegressor(3)]}, cv=2),
        RandomizedSearchCV(SLOT, [{"model": (make_pipeline(RandomForestRegressor(3)),)}], n_iter=1, cv=2),
        StackingRegressor([("forest", RandomForestRegressor(3))], cv=KFold(2, shuffle=True)),
    ],
)
def test_every_unseeded_part_is_seeded_and_the_users_own_is_not(model):
    before = repr(model)
    first, again, other = (estimate(outcome_model=model, random_state=seed)["ate"] for seed in (0, 0, 1))
    assert first == again != other
    assert repr(model) == before


def test_a_random_scoring_function_is_seeded():
    seeds = []

    def score(X, y, random_state=None):
        seeds.append(random_state)
        return mutual_info_regression(X, y, random_state=random_state)

    estimate(outcome_model=make_pipeline(SelectKBest(score, k=3), Ridge()), random_state=4)
    assert set(seeds) == {4}


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize(
    "wrap",
    [
        lambda m: m,
        lambda m: [m, "glm"],
        lambda m: GridSearchCV(m, {"alpha": [1]}),
        lambda m: GridSearchCV(make_pipeline(FunctionTransformer(), m), {}),
        lambda m: GridSearchCV(SLOT, {"model": [make_pipeline(FunctionTransformer(), m)]}),
        lambda m: StackingRegressor([("m", make_pipeline(FunctionTransformer(), m))], LinearRegression()),
    ],
)
def test_clusters_and_weights_reach_every_fit_and_inner_split(wrap, routing):
    df, fits = study(), []

    class Spy(Ridge):
        def fit(self, X, y, sample_weight=None):
            rows = df.set_index("x").loc[X["x"]]
            fits.append((set(rows.groupby("site").size()), np.ptp(sample_weight / rows.w.to_numpy())))
            return super().fit(X, y, sample_weight)

    with config_context(enable_metadata_routing=routing):
        cj.jackknife(effect(outcome_model=wrap(Spy()), weights="w"), df, folds=3, cluster="site")
    assert len(fits) >= 3
    assert all(sizes == {5} and mismatch < 1e-12 for sizes, mismatch in fits)


def test_the_users_own_routing_of_weights_is_followed():
    weighted = []

    class Scaler(StandardScaler):
        def fit(self, X, y=None, sample_weight=None):
            weighted.append(sample_weight is not None)
            return super().fit(X, y, sample_weight)

    with config_context(enable_metadata_routing=True):
        steps = [step.set_fit_request(sample_weight=True) for step in (Scaler(), LinearRegression())]
        found = estimate(outcome_model=make_pipeline(*steps), weights="w")
    assert weighted == [True]
    assert_allclose(found, estimate(weights="w"))


@pytest.mark.parametrize(
    ("role", "wrap", "inner"),
    [
        ("propensity_model", CalibratedClassifierCV, LogisticRegression()),
        ("outcome_model", lambda m: AdaBoostRegressor(m, n_estimators=2), Ridge()),
    ],
)
def test_a_wrapper_weighs_a_pipeline_as_it_does_a_plain_model(role, wrap, inner):
    piped = make_pipeline(FunctionTransformer(), make_pipeline(inner))
    assert_allclose(*(estimate(weights="w", **{role: wrap(model)}) for model in (piped, inner)))


@pytest.mark.parametrize(
    "options",
    [
        {"propensity_model": CalibratedClassifierCV(KNeighborsClassifier())},
        {"propensity_model": CalibratedClassifierCV(make_pipeline(StandardScaler(), KNeighborsClassifier()))},
        {"propensity_model": CalibratedClassifierCV(GridSearchCV(LogisticRegression(), {}))},
        {"outcome_model": VotingRegressor([("one", Ridge()), ("two", KNeighborsRegressor())])},
    ],
)
def test_a_wrapper_that_would_lose_the_weights_is_refused(options):
    with pytest.raises(ValueError, match=r"cannot take weights: the fit of (KN|GridSearchCV)"):
        estimate(weights="w", **options)


def test_a_candidate_that_would_split_clusters_is_refused():
    search = GridSearchCV(SLOT, {"model": [RidgeCV()]})
    with pytest.raises(ValueError, match="clusters cannot be kept whole"):
        cj.jackknife(effect(outcome_model=search), study(), folds=3, cluster="site")


@pytest.mark.parametrize("outcome", ["y", "sick"])
@pytest.mark.parametrize("output", ["default", "pandas"])
def test_a_target_encoder_keeps_clusters_whole(outcome, output):
    df, encoded = study().assign(place=lambda d: "place " + d.site.astype(str)), []

    class Spy(Ridge):
        def fit(self, X, y):
            encoded.append(np.asarray(X)[:, 0])
            return super().fit(X, y)

    coder = make_column_transformer((TargetEncoder(), ["place"]), remainder="passthrough")
    model = make_pipeline(coder, Spy()).set_output(transform=output)
    tmle = effect(outcome=outcome, covariates=["x", "place"], outcome_model=model, propensity=0.5)
    cj.jackknife(tmle.set_params(propensity_model="ensemble"), df, folds=3, cluster="site")
    # No row learns of its own place, so each gets the mean of the other four of five splits.
    assert [len(np.unique(values)) in range(2, 6) for values in encoded] == [True] * 3


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize(
    "wrap",
    [
        OneVsRestClassifier,
        FixedThresholdClassifier,
        lambda model: OneVsRestClassifier(make_pipeline(StandardScaler(), model)),
        lambda model: make_pipeline(StandardScaler(), OneVsRestClassifier(model)),
        lambda model: GridSearchCV(OneVsRestClassifier(model), {"n_jobs": [1]}, cv=2),
    ],
)
def test_a_wrapper_that_needs_routing_gets_the_weights(wrap, routing):
    model = wrap(LogisticRegression(C=1e12, solver="newton-cholesky", tol=1e-10))
    with config_context(enable_metadata_routing=routing):
        assert_allclose(estimate(propensity_model=model, weights="w"), estimate(weights="w"), rtol=1e-6)


def test_a_stack_with_the_default_final_model_gives_probabilities():
    members = [("only", LogisticRegression())]
    assert_allclose(
        estimate(propensity_model=make_pipeline(StackingClassifier(members, cv=2))),
        estimate(propensity_model=StackingClassifier(members, LogisticRegression(), cv=2)),
    )


@pytest.mark.parametrize(
    "build",
    [
        lambda spy, cv: cj.SuperLearnerRegressor([spy, "glm"], cv=cv),
        lambda spy, cv: make_pipeline(cj.SuperLearnerRegressor([spy, "glm"], cv=cv)),
    ],
)
def test_a_splitter_that_ignores_groups_is_replaced_in_a_model_that_takes_them(build):
    df = study().assign(family=lambda d: d.index % 40, x=lambda d: d.index % 40)
    whole, sizes = df.x.value_counts(), []

    class Spy(LinearRegression):
        def fit(self, X, y):
            sizes.append(X.x.value_counts())
            return super().fit(X, y)

    tmle = effect(outcome_model=build(Spy(), KFold(3)), covariates=["x", "z"])
    cj.jackknife(tmle, df, cluster="family", folds=2)
    assert len(sizes) > 6
    assert all((size == whole[size.index.astype(int)].to_numpy()).all() for size in sizes)


def test_a_warning_from_a_fit_points_at_the_users_line():
    model = make_pipeline(make_column_transformer(("passthrough", ["x", "z"])), LinearRegression())
    with pytest.warns(UserWarning, match="never reaches") as caught:
        cj.jackknife(effect(outcome_model=model, covariates=["x", "z"]), study(), folds=2)
    assert {warning.filename for warning in caught} == {__file__}
