"""Cross-fitted TMLE and AIPW under each method, against slow implementations."""

from functools import cache

import numpy as np
import oracles
import pytest
from helpers import effect, study
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal
from sklearn.dummy import DummyRegressor

import causaljack as cj
from causaljack.inference import random_partition


def test_every_method_matches_the_slow_implementation():
    df, folds = study(), np.arange(300) % 4
    everyone = np.ones(300, dtype=bool)
    crossed = oracles.out_of_fold_predictions(df, folds, everyone)
    sources = {
        "reuse_training": lambda rows: oracles.glm_predictions(df, rows),
        "reuse_held_out": lambda rows: crossed,
        "refit": lambda rows: oracles.out_of_fold_predictions(df, folds, rows),
    }
    expected = {
        method: [oracles.targeted_ate(df, source(folds != fold), folds != fold) for fold in range(4)]
        for method, source in sources.items()
    }
    expected["reuse"] = expected["auto"] = max(
        expected["reuse_training"], expected["reuse_held_out"], key=np.std
    )
    for method, values in expected.items():
        result = cj.jackknife(effect(), df, folds=folds, method=method)
        assert result.estimate["ate"] == pytest.approx(oracles.targeted_ate(df, crossed, everyone), abs=1e-8)
        assert_allclose(result.leave_out["ate"], values, atol=1e-8, err_msg=method)


@pytest.mark.parametrize(
    ("method", "fits"), [("reuse", 20), ("reuse_training", 20), ("reuse_held_out", 20), ("refit", 210)]
)
def test_reuse_fits_no_more_models_than_the_estimate(method, fits):
    calls = []

    class Counted(DummyRegressor):
        def fit(self, X, y):
            calls.append(len(y))
            return super().fit(X, y)

    tmle = effect(outcome_model=Counted())
    tmle.estimate(study())
    assert calls == [285] * 20
    cj.jackknife(tmle, study(), method=method)
    assert len(calls) == 20 + fits


def test_the_bias_is_unavailable_under_reuse():
    result = cj.jackknife(effect(), study())
    with pytest.warns(UserWarning, match="method='refit'"):
        assert result.bias.isna().all()
    with pytest.raises(ValueError, match="method='refit'"):
        result.interval(bias_corrected=True)
    assert "unavailable" in repr(result)
    assert np.isfinite(cj.jackknife(effect(), study(), folds=4, method="refit").bias).all()


def test_the_estimators_seed_draws_the_partition():
    seeded, df = effect(random_state=5), study()
    assert seeded.estimate(df)["ate"] != effect().estimate(df)["ate"]
    for options in ({}, {"random_state": 5}):
        assert_series_equal(
            cj.jackknife(seeded, df, **options).estimate, seeded.estimate(df), check_exact=True
        )


def test_with_repeats_the_estimate_is_the_mean_over_partitions():
    each = [
        cj.jackknife(effect(), study(), folds=random_partition(300, 5, 0, None, r).codes) for r in range(3)
    ]
    assert_allclose(
        cj.jackknife(effect(), study(), folds=5, repeats=3).estimate, sum(r.estimate for r in each) / 3
    )


@pytest.mark.parametrize("outcome", ["y", "sick"])
@pytest.mark.parametrize("estimand", ["ate", "att", "atc"])
@pytest.mark.filterwarnings("ignore:.*extreme propensity")
def test_weights_missing_outcomes_groups_and_estimands_together_match_statsmodels(outcome, estimand):
    df = study(600).assign(fold=lambda d: d.site % 3, half=lambda d: d.site < 50)
    df["y"] = df[outcome].where(np.random.default_rng(1).random(600) < 0.9 - 0.2 * (df.x > 0))
    options = {"covariates": ["x", "z"], "weights": "w", "missing_outcome": "model", "group": "half"}
    bound = 0.25  # binds in some rows

    for half, part in df.groupby("half"):
        folds, everyone = part.fold.to_numpy(), np.ones(len(part), dtype=bool)
        fitted = cache(
            lambda kept, part=part: oracles.weighted_predictions(part, part.fold.isin(kept).to_numpy())
        )

        def predict(_, rows, folds=folds, fitted=fitted):
            return fitted(frozenset(folds[rows]))

        crossed = oracles.out_of_fold_predictions(part, folds, everyone, predict)
        kept = [folds != fold for fold in range(3)]
        sources = {
            "reuse_training": [predict(part, rows) for rows in kept],
            "reuse_held_out": [crossed] * 3,
            "refit": [oracles.out_of_fold_predictions(part, folds, rows, predict) for rows in kept],
        }
        for kind in (cj.TMLE, cj.AIPW):
            how = {"estimand": estimand, "targeted": kind is cj.TMLE, "bound": bound}
            expected = {
                method: np.array(
                    [oracles.weighted_effect(part, *pair, **how) for pair in zip(own, kept, strict=True)]
                )
                for method, own in sources.items()
            }
            expected["reuse"] = max(
                expected["reuse_training"], expected["reuse_held_out"], key=lambda values: values[:, 0].std()
            )
            estimate = oracles.weighted_effect(part, crossed, everyone, **how)
            estimator = effect(kind, estimand=estimand, propensity_bound=bound, **options)
            for method, values in expected.items():
                result = cj.jackknife(estimator, df, folds="fold", cluster="site", method=method)
                assert_allclose(result.estimate[half][:3], estimate, atol=1e-7)
                assert_allclose(result.leave_out[half].iloc[:, :3], values, atol=1e-7, err_msg=method)
