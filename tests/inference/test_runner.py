"""Refits in threads and processes leave the process as it was, and lose no warning or setting."""

import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import pytest
import sklearn
from helpers import effect, study
from pandas.testing import assert_frame_equal
from sklearn.linear_model import Ridge
from threadpoolctl import ThreadpoolController

import causaljack as cj

BLAS = ThreadpoolController().select(user_api="blas")


def blas_threads():
    return {library["num_threads"] for library in BLAS.info()}


def process_state():
    return list(warnings.filters), warnings.showwarning, warnings._showwarnmsg_impl, blas_threads()


@pytest.fixture
def _two_blas_threads():
    limit = BLAS.limit(limits=2)
    with BLAS.limit():  # hands the limit over to other threads
        pass
    yield
    limit.restore_original_limits()
    with BLAS.limit():
        pass


def noisy(name):
    def mean(df):
        time.sleep(0.002)
        warnings.warn(f"{name} {df.x.sum()}", stacklevel=1)
        if len(df) < 300:
            warnings.warn(f"{name} in every fold", stacklevel=1)
        return df.x.mean()

    return mean


@pytest.mark.usefixtures("_two_blas_threads")
def test_the_analysis_that_starts_first_may_finish_first():
    first_inside, second_inside, first_done = (threading.Event() for _ in range(3))
    threads_seen = set()

    def analysis(name, inside, awaited):
        def mean(df):
            if len(df) < 300:
                inside.set()
                assert awaited.wait(20)
                threads_seen.update(blas_threads())
            return noisy(name)(df)

        return cj.jackknife(mean, study(), folds=5)

    with warnings.catch_warnings(record=True, action="always") as caught, ThreadPoolExecutor(2) as pool:
        before = process_state()
        first = pool.submit(analysis, "first", first_inside, second_inside)
        assert first_inside.wait(20)
        second = pool.submit(analysis, "second", second_inside, first_done)
        first.result()
        warnings.warn("meanwhile", stacklevel=1)
        assert str(caught[-1].message) == "meanwhile"
        first_done.set()
        second.result()
        assert process_state() == before
    assert threads_seen == {1}
    assert len(caught) == len({str(warning.message) for warning in caught}) == 2 * 7 + 1


def test_another_threads_filters_hold_while_a_fold_runs():
    def warn_elsewhere(df):
        with ThreadPoolExecutor(1) as pool:
            return float(isinstance(pool.submit(warnings.warn, "elsewhere").exception(), UserWarning))

    with warnings.catch_warnings(action="error"):
        assert (cj.jackknife(warn_elsewhere, study(), folds=3).leave_out == 1).all(axis=None)


@pytest.mark.usefixtures("_two_blas_threads")
def test_the_threading_backend_loses_no_warning():
    with warnings.catch_warnings(record=True, action="always") as caught:
        before = process_state()
        with joblib.parallel_config(backend="threading"):
            cj.jackknife(noisy("fold"), study(), folds=20, n_jobs=4)
        assert process_state() == before
    assert len(caught) == len({str(warning.message) for warning in caught}) == 22


@pytest.mark.usefixtures("_two_blas_threads")
def test_scikit_learn_models_in_several_threads_give_the_serial_numbers_and_leave_no_filter():
    def analysis(_):
        return cj.jackknife(effect(outcome_model=Ridge()), study(), folds=5).leave_out

    serial, before = analysis(0), process_state()
    with ThreadPoolExecutor(3) as pool:
        for found in pool.map(analysis, range(6)):
            assert_frame_equal(found, serial, check_exact=True)
    assert process_state() == before


def test_a_function_may_catch_its_own_warnings():
    def count_warnings(df):
        with warnings.catch_warnings(record=True, action="always") as caught:
            warnings.warn("mine", stacklevel=1)
        return len(caught)

    assert (cj.jackknife(count_warnings, study(), folds=3).leave_out == 1).all(axis=None)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_scikit_learns_settings_reach_the_workers(backend):
    def setting(df):
        return sklearn.get_config()["working_memory"]

    with joblib.parallel_config(backend=backend):
        for value in (77, 78):
            with sklearn.config_context(working_memory=value):
                assert (cj.jackknife(setting, study(), folds=4, n_jobs=2).leave_out == value).all(axis=None)
