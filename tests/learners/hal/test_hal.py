"""HALRegressor and HALClassifier as a user meets them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax
from sklearn.model_selection import GroupKFold, KFold
from sklearn.utils.estimator_checks import parametrize_with_checks

from causaljack import HALClassifier, HALRegressor

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")


def sample(n_rows=300, seed=0):
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(
        {
            "age": rng.uniform(20, 70, n_rows),
            "dose": rng.exponential(size=n_rows),
            "smoker": rng.random(n_rows) < 0.4,
            "site": rng.choice(["north", "south", "west"], n_rows),
        }
    )
    mean = np.sin(x.age / 8) + np.minimum(x.dose, 1.5) * x.smoker + (x.site == "south")
    return x, mean + 0.3 * rng.normal(size=n_rows), mean


@parametrize_with_checks([HALRegressor(), HALClassifier()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("smoothness", [0, 1, 2])
def test_learns_a_known_function(smoothness):
    x, y, _ = sample(1000)
    new, _, truth = sample(1000, seed=1)
    error = HALRegressor(smoothness).fit(x, y).predict(new) - truth
    assert np.median(np.abs(error)) < 0.1  # A linear model's is 0.4.


def test_learns_the_probabilities_of_three_classes():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, (2000, 1))
    truth = softmax(np.column_stack([x, -x, 1 - x**2]), axis=1)
    y = np.array(["a", "b", "c"])[(rng.random((2000, 1)) > truth.cumsum(axis=1)).sum(axis=1)]
    model = HALClassifier().fit(x, y)
    assert np.abs(model.predict_proba(x) - truth).mean() < 0.03
    assert list(model.terms_.index.unique("class")) == ["a", "b", "c"]


@pytest.mark.parametrize("smoothness", [0, 1, 2])
def test_units_do_not_matter(smoothness):
    x, y, _ = sample()
    other = x.assign(age=1e9 * x.age + 1e12, dose=1e-9 * x.dose, smoker=7 * x.smoker + 1)
    expected = HALRegressor(smoothness).fit(x, y).predict(x)
    rescaled = HALRegressor(smoothness).fit(other, 1e-6 * y + 1).predict(other)
    np.testing.assert_allclose((rescaled - 1) * 1e6, expected, atol=1e-6)


def test_whole_weights_equal_repeated_rows():
    x, y, _ = sample()
    weights = np.random.default_rng(1).integers(0, 4, len(x))
    repeated = x.index.repeat(weights)
    model = HALClassifier(knots=(12, 5), penalty=0.003)
    expected = model.fit(x.loc[repeated], y[repeated] > 0.5).predict_proba(x)
    np.testing.assert_allclose(model.fit(x, y > 0.5, 0.01 * weights).predict_proba(x), expected, atol=1e-7)


def test_the_fit_ignores_threads_and_the_index_and_survives_pickle():
    x, y, _ = sample()
    expected = HALClassifier().fit(x, y > 0.5).predict_proba(x)
    model = HALClassifier(n_jobs=2).fit(x.set_axis(["same"] * len(x)), y > 0.5)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict_proba(x), expected)


def test_undersmoothing_divides_the_chosen_penalty():
    x, y, _ = sample()
    chosen, lowered = (HALRegressor(penalty=rule).fit(x, y) for rule in ("cv", "undersmooth"))
    assert lowered.penalty_ == pytest.approx(chosen.penalty_ / np.sqrt(np.log(len(x))))
    np.testing.assert_array_equal(
        HALRegressor(penalty=lowered.penalty_).fit(x, y).predict(x), lowered.predict(x)
    )


@pytest.mark.parametrize("cv", [5, GroupKFold(5)])
def test_groups_stay_whole_so_copies_do_not_leak(cv):
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(40), 5)
    x, y = rng.normal(size=(40, 2))[groups], rng.normal(size=40)[groups]
    assert HALRegressor(cv=5).fit(x, y).cv_results_["loss"].min() < 0.3 * y.var()
    assert HALRegressor(cv=cv).fit(x, y, groups=groups).cv_results_["loss"].min() > 0.7 * y.var()


@pytest.mark.filterwarnings("ignore:The groups parameter is ignored")
def test_a_splitter_that_breaks_groups_is_refused():
    x, y, _ = sample()
    with pytest.raises(ValueError, match="splits a group"):
        HALRegressor(cv=KFold(5)).fit(x, y, groups=np.arange(len(x)) % 30)


def test_table_of_terms_reads_in_the_users_units():
    x = pd.DataFrame([(age, site) for age in range(20, 70, 10) for site in "abc"], columns=["age", "site"])
    y = 3 + 0.5 * np.maximum(x.age - 40, 0) - 2 * (x.site == "b")
    model = HALRegressor(max_degree=1, penalty=1e-9).fit(x, y)
    terms = model.terms_.set_index("term")["coefficient"].round(6)
    assert terms[terms != 0].to_dict() == {"(age - 40)+": 0.5, "site=b": -2}
    assert model.intercept_ == pytest.approx(3)


def test_default_knots_grow_with_rows_and_shrink_with_columns():
    def knots(n_rows, n_columns):
        x = np.random.default_rng(0).normal(size=(n_rows, n_columns))
        return HALRegressor(max_degree=1, penalty=1.0).fit(x, x[:, 0]).n_terms_ / n_columns

    assert knots(500, 10) < knots(500, 2) < knots(5000, 2)


def test_a_categorical_of_numbers_is_a_category():
    x, y, _ = sample()
    coded = x.assign(site=x.site.map({"north": 1, "south": 2, "west": 30}).astype("category"))
    np.testing.assert_array_equal(
        HALRegressor().fit(coded, y).predict(coded), HALRegressor().fit(x, y).predict(x)
    )


@pytest.mark.parametrize("names", [["age", "dose", "smoker", "site"], [3, 2, 1, 0]])
def test_new_columns_are_matched_by_name(names):
    x, y, _ = sample()
    x = x.set_axis(names, axis=1)
    model = HALRegressor().fit(x, y)
    np.testing.assert_array_equal(model.predict(x[names[::-1]]), model.predict(x))
    with pytest.raises(ValueError, match=f"Column {names[1]!r}"):
        model.predict(x.drop(columns=names[1]))


def test_one_row_and_an_unseen_level_can_be_predicted():
    x, y, _ = sample()
    model = HALRegressor().fit(x, y)
    assert model.predict(x[5:6])[0] == pytest.approx(model.predict(x)[5])
    with pytest.warns(UserWarning, match="'site'.*never saw: 'east'"):
        assert np.isfinite(model.predict(x.assign(site="east"))).all()


@pytest.mark.parametrize("smoothness", [0, 1])
def test_constant_columns_or_outcome_give_the_mean(smoothness):
    x, y, _ = sample(50)
    np.testing.assert_allclose(HALRegressor(smoothness).fit(np.ones((50, 2)), y).predict([[1, 5]]), y.mean())
    np.testing.assert_allclose(HALRegressor(smoothness).fit(x, np.full(50, 0.1)).predict(x), 0.1)


def test_separated_classes_and_a_single_event_converge():
    x = np.linspace(0, 1, 60)[:, None]
    np.testing.assert_array_equal(HALClassifier().fit(x, x[:, 0] > 0.5).predict(x), x[:, 0] > 0.5)
    assert HALClassifier().fit(x, np.arange(60) == 20).predict_proba(x)[:, 1].mean() == pytest.approx(1 / 60)


def test_a_basis_too_large_is_refused_before_it_is_built():
    x = np.random.default_rng(0).normal(size=(2000, 60))
    with pytest.raises(ValueError, match=r"up to [\d,]+ terms and need about [\d,]+ GB.*Lower max_degree"):
        HALRegressor(max_degree=5).fit(x, x[:, 0])


@pytest.mark.parametrize(
    "option",
    [
        {"smoothness": 3},
        {"smoothness": True},
        {"knots": 0},
        {"knots": (20,)},
        {"knots": (20, 10, 5)},
        {"max_degree": 0},
        {"penalty": 0},
        {"penalty": "aic"},
        {"cv": 1},
        {"standardize": "no"},
    ],
    ids=str,
)
def test_bad_options_are_refused_by_name(option):
    x, y, _ = sample(30)
    with pytest.raises(ValueError, match=next(iter(option))):
        HALRegressor(**option).fit(x, y)


def test_bad_data_are_refused_by_name():
    x, y, _ = sample(30)
    with pytest.raises(ValueError, match=r"'dose'.*missing in 1 of 30"):
        HALRegressor().fit(x.assign(dose=x.dose.mask(x.index == 3)), y)
    with pytest.raises(ValueError, match=r"'sample_weight'.*negative"):
        HALRegressor().fit(x, y, sample_weight=np.r_[-1, np.ones(29)])
