"""Models that code their input anew in each call, which loses a treatment that is set in all rows."""

import numpy as np
import pandas as pd
import pytest
from helpers import effect, study
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def after(step):
    return make_pipeline(FunctionTransformer(step), LinearRegression())


@pytest.mark.parametrize("number", [lambda v: v.astype("category").cat.codes, lambda v: pd.factorize(v)[0]])
@pytest.mark.parametrize("words", [["a"], ["kind"], ["a", "kind"]])
def test_a_model_that_numbers_words_anew_gets_a_form_whose_numbers_hold(number, words):
    plain = study().assign(kind=lambda d: (d.kind == "q").astype(int))
    df = plain.assign(**{name: plain[name].map({0: "no", 1: "yes"}) for name in words})
    model = after(lambda d: d.assign(**{name: number(d[name]) for name in d.select_dtypes(exclude="number")}))
    options = {"covariates": ["x", "kind"], "cross_fit": False}
    found = effect(outcome_model=model, treated=df.a.max(), **options).estimate(df)
    assert_allclose(found, effect(**options).estimate(plain))


def test_a_model_that_centres_anew_gets_a_warning():
    with pytest.warns(UserWarning, match="differently on its own"):
        effect(outcome_model=after(lambda d: d - d.mean()), covariates=["x"]).estimate(study())


def test_random_predictions_get_no_warning():
    noise = np.random.default_rng(0)
    model = after(lambda d: d + noise.normal(0, 0.05, d.shape))
    found, plain = (effect(outcome_model=m, covariates=["x"]).estimate(study()) for m in (model, "glm"))
    assert_allclose(found, plain, atol=0.03)
