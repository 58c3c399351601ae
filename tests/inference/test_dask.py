"""Refits on a real Dask cluster of two worker processes."""

import os
import time

import joblib
import pytest
import sklearn
from distributed import Client, LocalCluster
from helpers import effect, study
from pandas.testing import assert_frame_equal

import causaljack as cj


@pytest.fixture(scope="module")
def client():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as connected:
        connected.amm.stop()  # else Dask drops an idle worker's copy, which then comes again from the other
        yield connected


def on_dask(estimator, df, **options):
    with joblib.parallel_config(backend="dask"):
        return cj.jackknife(estimator, df, **options)


@pytest.mark.parametrize("options", [{"cross_fit": False}, {"outcome_model": "ensemble"}])
def test_refits_and_cross_fitting_give_the_serial_numbers(client, options):
    estimator = effect(**options)
    assert_frame_equal(
        on_dask(estimator, study()).leave_out, cj.jackknife(estimator, study()).leave_out, check_exact=True
    )


def test_both_workers_work_and_each_gets_the_data_once(client, tmp_path):
    def record(name):
        with open(tmp_path / name, "a") as file:
            print(os.getpid(), file=file)

    class Parcel:
        def __reduce__(self):
            return lambda: record("arrivals") or Parcel(), ()

    def slow_mean(df):
        record("fits")
        time.sleep(0.05)
        return df.x.mean()

    on_dask(slow_mean, study().assign(parcel=Parcel()))
    workers = set(map(str, client.run(os.getpid).values()))
    assert set((tmp_path / "fits").read_text().split()) == workers | {str(os.getpid())}
    arrivals = [pid for pid in (tmp_path / "arrivals").read_text().split() if pid in workers]
    assert sorted(arrivals) == sorted(workers)


@pytest.mark.parametrize(
    ("cross_fit", "options"),
    [
        (True, {"folds": 3, "repeats": 2, "method": "refit"}),
        (False, {"folds": 3, "repeats": 2}),
        (True, {"folds": "auto"}),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_an_estimators_data_travel_once_for_all_repeats_groups_and_doublings(
    client, tmp_path, monkeypatch, cross_fit, options
):
    monkeypatch.setattr(cj.JackknifeResult, "effective_rank", 15)  # so that 20 folds are doubled

    def arrive():
        with open(tmp_path / "arrivals", "a") as file:
            print(os.getpid(), file=file)

    class Parcel:
        def __reduce__(self):
            return lambda: arrive() or Parcel(), ()

    class Tracked(cj.TMLE):
        def _prepare(self, frame, clusters):
            problem = super()._prepare(frame, clusters)
            problem.steps[0].parcel = Parcel()
            return problem

    df = study().assign(block=lambda d: d.site % 3)
    result = on_dask(effect(Tracked, covariates=["x"], group="block", cross_fit=cross_fit), df, **options)
    assert len(result.leave_out) == (6 if "repeats" in options else 40)
    workers = set(map(str, client.run(os.getpid).values()))
    arrivals = [pid for pid in (tmp_path / "arrivals").read_text().split() if pid in workers]
    assert 0 < len(arrivals) == len(set(arrivals))


def test_scikit_learns_settings_reach_the_cluster(client):
    with sklearn.config_context(working_memory=77):
        result = on_dask(lambda df: sklearn.get_config()["working_memory"], study(), folds=4)
    assert (result.leave_out == 77).all(axis=None)


def test_a_failure_on_a_worker_names_its_cause(client):
    with pytest.raises(RuntimeError, match=r"20 of 20 fits failed.*KeyError: 285"):
        on_dask(lambda d: {300: 1.0}[len(d)], study())


def test_a_worker_that_stops_mid_run_loses_nothing(client, tmp_path):
    caller = os.getpid()

    def mean_that_stops_one_worker(df):
        if os.getpid() != caller and 7 not in df.index and not (tmp_path / "stopped").exists():
            (tmp_path / "stopped").touch()
            os._exit(1)
        return df.x.mean()

    result = on_dask(mean_that_stops_one_worker, study())
    assert (tmp_path / "stopped").exists()
    assert_frame_equal(
        result.leave_out, cj.jackknife(lambda d: d.x.mean(), study()).leave_out, check_exact=True
    )
