"""Refits that choose their knots and penalty anew, and what a plain HAL says of its limits."""

import numpy as np
import pandas as pd
import pytest
from shell import run

import causaljack as cj

pytestmark = pytest.mark.filterwarnings("error")
FOLDS = np.arange(240) // 2 % 3


def sample(binary=False):
    rng = np.random.default_rng(0)
    w, a = rng.normal(size=240), rng.uniform(0, 5, 240)
    y = np.sin(a) + w + rng.normal(size=240)
    columns = {"a": a, "w": w, "y": y > 0 if binary else y, "weight": rng.integers(0, 4, 240)}
    return pd.DataFrame(columns).assign(fold=FOLDS, pair=np.arange(240) // 2)


def curve(**options):
    return cj.HALDoseResponse(dose="a", outcome="y", covariates=["w"], doses=[1, 2.5, 4], **options)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(
    "options",
    [{}, {"smoothness": 0, "weights": "weight"}, {"smoothness": 1, "penalty": "cv"}, {"penalty": 0.01}],
    ids=str,
)
def test_retuned_refits_equal_the_estimator_on_the_remaining_rows(binary, options):
    df = sample(binary)
    plain = [curve(**options).estimate(df[df.fold != fold]) for fold in range(3)]
    retuned, fixed = (cj.jackknife(curve(retune=how, **options), df, folds="fold") for how in ("all", False))
    np.testing.assert_allclose(retuned.leave_out, plain, atol=1e-10)
    np.testing.assert_array_equal(retuned.estimate, fixed.estimate)
    assert np.abs(fixed.leave_out.to_numpy() - plain).max() > 1e-4


def test_retuned_refits_keep_clusters_whole():
    df = sample()
    result = cj.jackknife(curve(retune="all"), df, folds="fold", cluster="pair", n_jobs=2)
    alone = cj.jackknife(curve(), df[df.fold != 1], cluster="pair", folds=4)
    np.testing.assert_allclose(result.leave_out.iloc[1], alone.estimate, atol=1e-10)


def test_a_refit_with_nothing_to_tune_says_so():
    df = sample().assign(y=lambda d: d.y * (d.fold == 0))
    with pytest.raises(ValueError, match=r"outcome is -?0 in all the remaining rows"):
        cj.jackknife(curve(retune="all"), df, folds="fold")


@pytest.mark.parametrize(
    ("options", "undercovers", "advised"),
    [
        ({"smoothness": 0}, True, True),
        ({"smoothness": 1, "penalty": 0.01, "retune": "all"}, True, True),
        ({"smoothness": 1, "retune": "all"}, True, False),
        ({}, False, False),
    ],
)
def test_a_plain_hal_prints_that_it_undercovers(options, undercovers, advised):
    printed = repr(cj.jackknife(curve(**options), sample(), folds=3).relative_to(1))
    assert ("undercover" in printed, "retune='all'" in printed) == (undercovers, advised)


def test_the_command_advises_the_flag_and_honours_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sample().to_csv("data.csv")
    command = "dose-response data.csv --dose a --outcome y --covariates w --doses 1,2.5,4 --smoothness 1"
    assert "--retune-all" in run(f"{command} --folds 3").stdout
    assert run(f"{command} --folds 3 --retune-all --save curve.json").exit_code == 0
    expected = cj.jackknife(curve(smoothness=1, retune="all"), sample(), folds=3)
    np.testing.assert_allclose(cj.load("curve.json").se, expected.se, rtol=1e-6)
