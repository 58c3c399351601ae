"""The contract, on an estimator that has nothing to do with treatments."""

import numpy as np
import pandas as pd
import pytest
from helpers import study
from numpy.testing import assert_allclose

import causaljack as cj
from causaljack.crossfit import TwoStep, TwoStepProblem
from causaljack.inference import Component, Description, Estimator, random_partition


class Moments(TwoStep):
    """Moments of the residuals from a polynomial. Its predictions have three axes."""

    def __init__(self, df, positions):
        self.positions, self.x, self.y = positions, df.x.to_numpy()[positions], df.y.to_numpy()[positions]
        self.deciding = slice(1, 2)

    def fit(self, rows):
        rows = slice(None) if rows is None else rows
        return np.polyfit(self.x[rows], self.y[rows], 3)

    def predict(self, models, rows):
        residuals = (self.y - np.polyval(models, self.x))[slice(None) if rows is None else rows]
        return {"powers": residuals ** np.arange(1, 5).reshape(2, 2, 1)}

    def values(self, predictions, rows):
        return predictions["powers"][..., slice(None) if rows is None else rows].mean(axis=-1).ravel()


class Residuals(Estimator):
    def __init__(self, cross_fit=True):
        self.cross_fit = cross_fit

    def _prepare(self, frame, clusters):
        steps = [Moments(frame, np.flatnonzero(frame.z == z)) for z in (0, 1)]
        description = Description(pd.RangeIndex(8), [Component()] * 8, "Residuals")
        options = {"rows": len(frame), "clusters": clusters, "cross_fit": self.cross_fit, "seed": 0}
        return TwoStepProblem(steps, description, **options)


def slow(df, folds, count):
    """Return the estimate, and each method's fold × value, for one group."""

    def residuals(train):
        return (df.y - np.polyval(np.polyfit(df.x[train], df.y[train], 3), df.x)).to_numpy()

    def crossed(rows):
        return sum((folds == fold) * residuals(rows & (folds != fold)) for fold in range(count))

    def moments(values):
        return [np.mean(values**power) for power in range(1, 5)]

    everyone, kept = folds >= 0, [folds != fold for fold in range(count)]
    return moments(crossed(everyone)), {
        "reuse_training": [moments(residuals(rows)[rows]) for rows in kept],
        "reuse_held_out": [moments(crossed(everyone)[rows]) for rows in kept],
        "refit": [moments(crossed(rows)[rows]) for rows in kept],
    }


@pytest.mark.parametrize("method", ["reuse", "reuse_training", "reuse_held_out", "refit", "plain"])
@pytest.mark.parametrize("cluster", [None, "site"])
def test_every_method_with_repeats_groups_and_clusters_matches_a_slow_loop(method, cluster):
    df = study(120).assign(z=lambda d: d.z * (d.site < 9) + (d.site < 3) * (1 - d.z))
    estimator, options = (Residuals(False), {}) if method == "plain" else (Residuals(), {"method": method})
    result = cj.jackknife(estimator, df, folds=6, repeats=2, cluster=cluster, **options)
    partitions = [random_partition(120, 6, 0, df.site.to_numpy() if cluster else None, r) for r in range(2)]
    for z, part in df.groupby("z"):
        estimates, found = zip(*(slow(part, own.codes[part.index], 6) for own in partitions), strict=True)
        expected = {name: np.array([own[name] for own in found]) for name in found[0]}
        expected["plain"] = expected["reuse_training"]
        expected["reuse"] = max(
            expected["reuse_training"], expected["reuse_held_out"], key=lambda v: v[..., 1].var(axis=1).sum()
        )
        columns = slice(4 * z, 4 * z + 4)
        assert_allclose(result.leave_out.iloc[:, columns], expected[method].reshape(12, 4), atol=1e-9)
        if method != "plain":
            assert_allclose(result.estimate.iloc[columns], np.mean(estimates, axis=0), atol=1e-9)
    assert "standard_errors" not in result.diagnostics


def test_a_fit_that_fails_without_two_folds_names_both(monkeypatch):
    fit = Moments.fit
    monkeypatch.setattr(Moments, "fit", lambda self, rows: fit(self, rows) if rows.mean() > 0.5 else 1 / 0)
    with pytest.raises(ValueError, match=r"3 of 6 fits failed.* without folds 0 and 1\. ZeroDivisionError"):
        cj.jackknife(Residuals(), study(), folds=3, method="refit")
