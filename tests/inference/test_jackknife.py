"""The jackknife around plain functions: Algorithm 1, folds, clusters, repeats and failures."""

import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import curve, effect, study
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from threadpoolctl import threadpool_info

import causaljack as cj


def mean(df):
    return df["x"].mean()


@given(folds=st.integers(2, 12), size=st.integers(1, 9), seed=st.integers(0, 1000))
def test_pseudo_values_of_a_mean_are_the_fold_means(folds, size, seed):
    rng = np.random.default_rng(seed)
    df = pd.DataFrame(
        {"x": rng.standard_normal(folds * size), "f": rng.permutation(np.arange(folds * size) % folds)}
    )
    result = cj.jackknife(mean, df, folds="f")
    assert_allclose(result.pseudo_values["estimate"], df.groupby("f")["x"].mean(), atol=1e-12)


def test_leaving_out_single_rows_gives_scipys_t_test():
    df = study(15)
    summary = cj.jackknife(mean, df, folds=15).summary(0.9).iloc[0]
    test = stats.ttest_1samp(df.x, 0)
    assert_allclose(summary[["lower", "upper"]].astype(float), test.confidence_interval(0.9))
    assert summary["p_value"] == pytest.approx(test.pvalue)


def test_bias_of_the_plug_in_variance_is_its_known_correction():
    df = study(12)
    result = cj.jackknife(lambda d: d.x.var(ddof=0), df, folds=12)
    assert (result.estimate - result.bias).item() == pytest.approx(df.x.var(ddof=1))
    assert result.bias_ratio.item() == pytest.approx(abs(result.bias.item()) / result.se.item())
    widened, plain = result.interval(bias_corrected=True), result.interval()
    assert (widened["upper"] - plain["upper"]).item() == pytest.approx(abs(result.bias.item()))


def test_leaving_out_single_rows_gives_statsmodels_hc3_up_to_centring():
    df = study(200)
    result = cj.jackknife(lambda d: smf.ols("y ~ x + a", d).fit().params, df, folds=200)
    assert_allclose(result.se, smf.ols("y ~ x + a", df).fit(cov_type="HC3").bse, rtol=0.004)


def test_covariance_correlation_and_effective_rank_follow_the_pseudo_values():
    result = cj.jackknife(lambda d: d[["x", "y", "dose"]].mean(), study())
    assert_frame_equal(result.cov, result.pseudo_values.cov() / 20)
    assert_frame_equal(result.corr, result.pseudo_values.corr())
    assert result.effective_rank == pytest.approx(3 / np.linalg.eigvalsh(result.corr)[-1])
    assert (result.folds, result.dof) == (20, 19)


@pytest.mark.parametrize(
    ("function", "labels"),
    [
        (mean, ["estimate"]),
        (lambda d: np.array([d.x.mean(), d.y.mean()]), [0, 1]),
        (lambda d: [d.x.mean()], [0]),
        (lambda d: {"x": d.x.mean(), "y": d.y.mean()}, ["x", "y"]),
        (lambda d: d[["x", "y"]].mean().iloc[:: 1 if len(d) == 300 else -1], ["x", "y"]),
    ],
)
def test_numbers_arrays_dicts_and_series_are_accepted(function, labels):
    result = cj.jackknife(function, study())
    assert list(result.estimate.index) == labels
    assert result.se.iloc[0] == pytest.approx(cj.jackknife(mean, study()).se.item())


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (None, "got None"),
        ("high", "real numbers"),
        (np.ones((2, 2)), r"shape \(2, 2\)"),
        ({"b": np.nan}, "NaN or infinity for 'b'"),
        (pd.Series([1, 2], ["b", "b"]), "repeated labels"),
        ([], "no values"),
    ],
)
def test_other_return_values_are_refused(value, message):
    with pytest.raises(ValueError, match=message):
        cj.jackknife(lambda d: value, study())


def test_given_folds_are_in_sorted_label_order():
    df = study(30).set_axis(range(30, 0, -1))
    labels = np.array(["c", "a", "b"] * 10)
    result = cj.jackknife(mean, df, folds=labels)
    assert list(result.leave_out.index) == ["a", "b", "c"]
    assert result.leave_out.loc["a"].item() == pytest.approx(df.x[labels != "a"].mean())


def test_folds_are_random_so_sorted_rows_are_harmless():
    df = study(2000).sort_values("x")
    assert cj.jackknife(mean, df, repeats=10).se.item() == pytest.approx(df.x.sem(), rel=0.2)


def test_clusters_are_left_out_whole():
    def rows_per_site(df):
        assert set(df.groupby("site").size()) == {5}
        return df.x.mean()

    assert "300 rows in 60 clusters" in repr(cj.jackknife(rows_per_site, study(), cluster="site"))


def test_few_clusters_lower_the_folds_and_uneven_ones_warn():
    df = study(60).assign(site=np.repeat(["a", "b", "c", "d"], [30, 10, 10, 10]))
    with pytest.warns(UserWarning, match="only 4 clusters|uneven") as caught:
        result = cj.jackknife(mean, df, cluster="site")
    assert (result.folds, len(caught)) == (4, 2)
    assert caught[0].filename == __file__


def test_repeats_average_the_covariance():
    result = cj.jackknife(lambda d: d[["x", "y"]].mean(), study(), folds=5, repeats=4)
    each = [values.cov() / 5 for _, values in result.pseudo_values.groupby(level="repeat")]
    assert_frame_equal(result.cov, sum(each) / 4)
    assert not np.allclose(each[0], each[1])
    assert result.dof == 15  # just under 4 × 4


def test_repeats_cannot_claim_more_degrees_of_freedom_than_the_sample_has():
    assert cj.jackknife(mean, study(10), folds=10, repeats=30).dof == 9
    assert cj.jackknife(mean, study(10), folds=5, repeats=100).dof == 8


def test_automatic_folds_reach_twice_the_effective_rank():
    noise = pd.DataFrame(np.random.default_rng(0).standard_normal((400, 200)))
    result = cj.jackknife(lambda d: d.to_numpy().mean(axis=0), noise, folds="auto")
    halved = cj.jackknife(lambda d: d.to_numpy().mean(axis=0), noise, folds=result.folds // 2)
    assert result.folds >= 2 * result.effective_rank
    assert halved.folds < 2 * halved.effective_rank
    assert cj.jackknife(curve(), study(), folds="auto").folds == 20


def test_a_drawn_seed_is_recorded_and_repeats_the_result():
    first, second = (cj.jackknife(mean, study(), random_state=None) for _ in range(2))
    assert first.random_state != second.random_state
    assert_frame_equal(
        cj.jackknife(mean, study(), random_state=first.random_state).leave_out, first.leave_out
    )


def test_failed_refits_give_one_error_with_the_fold_the_counts_and_the_cause():
    def fragile(df):
        return 1 / int(0 in df.index and 1 in df.index)

    message = r"2 of 3 fits failed.*without fold 'a' \(20 of 30 rows kept\).*ZeroDivisionError"
    with pytest.raises(RuntimeError, match=message) as caught:
        cj.jackknife(fragile, study(30), folds=["a", "b", "c"] * 10)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_a_refit_with_other_labels_or_nan_is_an_error():
    df = study(30).assign(kind=["rare"] + ["common"] * 29)
    with pytest.raises(ValueError, match=r"1 of 20 fits failed.*lack 'rare'"):
        cj.jackknife(lambda d: d.groupby("kind").x.mean(), df)
    with pytest.raises(ValueError, match=r"1 of 20 fits failed.*NaN"):
        cj.jackknife(lambda d: d.x[d.kind == "rare"].mean(), df)


def test_an_estimator_that_alters_its_input_or_itself_harms_no_other_fold():
    class Vandal:
        calls = 0

        def estimate(self, df):
            self.calls += 1
            df["x"] += self.calls
            return df.x.mean()

    df, vandal = study(), Vandal()
    assert_allclose(cj.jackknife(vandal, df).leave_out, cj.jackknife(mean, df).leave_out + 1)
    assert_frame_equal(df, study())
    assert vandal.calls == 0


def test_a_subclass_is_refitted_through_its_own_estimate():
    class Doubled(cj.KaplanMeier):
        def estimate(self, df):
            return 2 * super().estimate(df)

    doubled = cj.jackknife(curve(Doubled, times=[5]), study())
    assert_allclose(doubled.se, 2 * cj.jackknife(curve(times=[5]), study(), folds=20).se)


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_the_same_warning_from_every_fold_is_shown_once(n_jobs):
    def noisy(df):
        if len(df) < 300:
            warnings.warn("careful", RuntimeWarning, stacklevel=1)
        return df.x.mean()

    with pytest.warns(RuntimeWarning, match="careful") as caught:
        cj.jackknife(noisy, study(), n_jobs=n_jobs)
    assert len(caught) == 1


def test_threads_in_workers_are_capped():
    result = cj.jackknife(
        lambda d: max(pool["num_threads"] for pool in threadpool_info()), study(), n_jobs=-1
    )
    assert result.leave_out.max().item() == 1


def test_progress_is_shown_on_request_and_never_in_a_pipe(capsys, monkeypatch):
    monkeypatch.setattr("causaljack.inference._runner._SECONDS_BEFORE_BAR", 0)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    cj.jackknife(mean, study())
    assert capsys.readouterr().err == ""
    cj.jackknife(mean, study(), progress=True)
    assert "/20" in capsys.readouterr().err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    cj.jackknife(mean, study())
    assert "/20" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 1}, "folds must be a whole number of at least 2"),
        ({"folds": 2.5}, "folds must be a whole number"),
        ({"folds": "sites"}, "Did you mean 'site'"),
        ({"folds": [1, 2]}, "each of the 300 rows"),
        ({"folds": [1] * 300}, "two or more folds"),
        ({"folds": [1, None] * 150}, "missing in 150"),
        ({"folds": "kind", "cluster": "site"}, "split"),
        ({"folds": "kind", "repeats": 2}, "given folds"),
        ({"cluster": [0] * 300}, "two or more clusters"),
        ({"repeats": 0}, "repeats"),
        ({"method": "fast"}, "method must be one of"),
        ({"method": "reuse"}, "this estimator has none"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"progress": "yes"}, "progress"),
        ({"random_state": -1}, "random_state"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        cj.jackknife(mean, study(), **options)


def test_things_that_are_not_estimators_or_tables_are_refused():
    for estimator, df, message in [
        (3, study(), "estimate"),
        (cj.TMLE, study(), "instance"),
        (effect(), [1], "table"),
    ]:
        with pytest.raises(TypeError, match=message):
            cj.jackknife(estimator, df)


def test_importing_loads_neither_numba_nor_matplotlib():
    code = (
        "import sys; from causaljack import *; assert not {'numba', 'matplotlib', 'typer'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
