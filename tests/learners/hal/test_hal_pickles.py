"""Pickles from the first release, which had other modules and fewer options."""

import pickle

from helpers import study
from numpy.testing import assert_array_equal

import causaljack as cj


def test_a_fitted_model_finds_its_coding():
    df = study()
    X = df[["x", "kind"]]
    model = cj.HALRegressor(knots=3, penalty=0.01).fit(X, df.y)
    saved = pickle.dumps(model, protocol=2)
    released = saved.replace(b"learners._coding\n", b"learners.hal._inputs\n")
    assert released != saved
    assert_array_equal(pickle.loads(released).predict(X), model.predict(X))


def test_an_estimator_gets_the_default_of_a_later_option():
    estimator = cj.HALDoseResponse(dose="x", outcome="y", covariates=["z"])
    options = estimator.get_params()
    del estimator.missing_covariates
    assert pickle.loads(pickle.dumps(estimator)).get_params() == options
