"""A result keeps its run's warnings and versions, and no data with them."""

import pickle
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest

import causaljack as cj


@pytest.fixture
def df():
    names = [f"Person {chr(65 + row % 26)}{chr(97 + row // 26)}" for row in range(60)]
    columns = {"y": 7000.125 + np.arange(60), "name": names, "site": ["Leeds", "York", "Hull"] * 20}
    return pd.DataFrame(columns, index=[name.replace("Person", "Key") for name in names])


def kept(function, df, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the record does not depend on what the user chose to see
        return cj.jackknife(function, df, **options)


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (lambda rows: "The fit failed to converge.", "The fit failed to converge."),
        (lambda rows: f"Odd rows:\n{rows.head(2)}", "Odd rows: …"),
        (lambda rows: f"Odd row: {rows.iloc[0].to_dict()}", "Odd row: …"),
        (lambda rows: "{} at {} has y={}.".format(*rows.iloc[0][["name", "site", "y"]]), "… at … has y=…."),
        (lambda rows: f"Check {rows.index[0]} first", "Check … first"),
    ],
)
def test_a_functions_warning_is_kept_once_without_values(df, message, expected):
    def mean(rows):
        warnings.warn(message(rows), RuntimeWarning, stacklevel=1)
        return rows["y"].mean()

    assert kept(mean, df)._record.warnings == (f"RuntimeWarning: {expected}",)


def test_warnings_of_every_stage_reach_the_user_and_a_loaded_results_report(df, tmp_path):
    def mean(rows):
        if len(rows) < 60:
            warnings.warn("Only in a refit", stacklevel=1)
        return rows["y"].mean()

    with pytest.warns(UserWarning, match="only 3 clusters|Only in a refit") as heard:
        result = cj.jackknife(mean, df, cluster="site")
    assert [warning.filename for warning in heard] == [__file__] * 2
    result.save(tmp_path / "r.json")
    expected = ("There are only 3 clusters, so 3 folds are used, not 20.", "UserWarning: Only in a refit")
    for again in (cj.load(tmp_path / "r.json"), pickle.loads(pickle.dumps(result)), result.map(np.log)):
        assert again._record.warnings == expected
    for name in ("r.html", "r.md", "r.tex"):
        cj.load(tmp_path / "r.json").report(tmp_path / name)
        assert all(text in (tmp_path / name).read_text(encoding="utf-8") for text in expected)


def test_our_own_warning_stays_whole_when_a_worker_raises_it(df):
    def mean(rows):
        if len(rows) < 60:
            cj.jackknife(len, rows.head(4))
        return rows["y"].mean()

    with joblib.parallel_config("threading"):
        (text,) = kept(mean, df, folds=2, n_jobs=2)._record.warnings
    assert text == "There are only 4 rows, so 4 folds are used, not 20."


def test_a_warning_is_still_heard_when_the_run_fails(df):
    with pytest.warns(UserWarning, match="only 3 clusters"), pytest.raises(KeyError):
        cj.jackknife(lambda rows: rows["absent"], df, cluster="site")


def test_a_loaded_result_keeps_the_versions_that_ran_it(df, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(pd, "__version__", "2.2.99")
        cj.jackknife(lambda rows: rows["y"].mean(), df).save(tmp_path / "r.json")
    assert dict(cj.load(tmp_path / "r.json")._record.versions)["pandas"] == "2.2.99"
