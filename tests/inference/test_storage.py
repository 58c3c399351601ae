"""Saved results: exact round trips, files of earlier releases, and damage."""

import datetime
import json
import os
import pickle
import pickletools
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from dateutil import tz
from helpers import DATA, curve, dose_curve, effect, study
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal

import causaljack as cj
from causaljack.inference import with_dropped_rows
from causaljack.inference._labels import decode_value

pytestmark = pytest.mark.filterwarnings("ignore:.*extreme propensity")

RESULTS = {
    "effect": lambda: cj.jackknife(
        effect(outcome="sick", outcome_model="ensemble", group="z", covariates=["x"]),
        study(),
        folds=4,
        repeats=2,
    ),
    "survival": lambda: cj.jackknife(curve(group="kind"), study(), cluster="site", folds=20),
    "contrast": lambda: cj.jackknife(curve(cj.CumulativeIncidence, group="a"), study(60)).contrast(1, 0),
    "restricted_mean": lambda: cj.jackknife(curve(cj.RestrictedMean), study(), folds="kind"),
    "dose_response": lambda: cj.jackknife(dose_curve(outcome="sick"), study()),
    "function": lambda: cj.jackknife(lambda d: d[["x", "y"]].mean(), study()),
}


def pixels(result):
    canvas = result.plot().figure.canvas
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())


DESIGNS = {
    "steady": lambda: cj.jackknife(effect(), study(), cluster="site").select("ate"),
    "survey": lambda: with_dropped_rows(cj.jackknife(curve(times=[3, 9]), study(), strata="z", folds=9), 7),
    "pooled": lambda: cj.jackknife(curve(times=[3, 9]), [study(), study(seed=1)], folds=5, repeats=2),
}


@pytest.mark.parametrize("make", (RESULTS | DESIGNS).values(), ids=RESULTS | DESIGNS)
def test_a_loaded_result_is_identical(make, tmp_path):
    result = make()
    result.save(tmp_path / "result.json")
    loaded = cj.load(str(tmp_path / "result.json"))
    for table in (cj.JackknifeResult.summary, cj.JackknifeResult.band, lambda r: r.pseudo_values):
        assert_frame_equal(table(loaded), table(result), check_exact=True)
    assert list(loaded.diagnostics) == list(result.diagnostics)
    for name, table in result.diagnostics.items():
        assert_frame_equal(loaded.diagnostics[name], table, check_exact=True)
    assert loaded.construction == result.construction
    assert repr(loaded) == repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert np.array_equal(pixels(loaded), pixels(result))


@pytest.mark.parametrize("name", RESULTS)
@pytest.mark.parametrize("kind", ["json", "pickle"])
def test_files_of_format_version_1_still_open(name, kind):
    path = DATA / "saved" / "v1" / f"{name}.{kind}"
    result = cj.load(path) if kind == "json" else pickle.loads(path.read_bytes())
    expected = json.loads((DATA / "saved" / "v1" / f"{name}.expected.json").read_text(encoding="utf-8"))
    assert list(map(str, result.estimate.index)) == expected["labels"]
    assert_allclose(result.interval(), expected["interval"], rtol=1e-9)
    assert_allclose(result.band(), expected["band"], rtol=1e-7)
    stored = {name: t for name, t in result.diagnostics.items() if name != "number_needed_to_treat"}
    assert {name: list(table.shape) for name, table in stored.items()} == expected["diagnostics"]
    assert result.plot().has_data()


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(2),
        pd.Index([0.1, np.inf], name=3),
        pd.Index([True, False]),
        pd.Index([1, "1"]),
        pd.Index([None, "a"], dtype=object),
        pd.Index([1, None], dtype="Int64"),
        pd.Index(["é", "b"], dtype="string[pyarrow]"),
        pd.Index([(1, "a"), (2, "b")], tupleize_cols=False),
        pd.Index([datetime.date(2020, 1, 1), Decimal("1.10")]),
        pd.Index([b"\xff", datetime.time(8, 30)]),
        pd.CategoricalIndex(["b", "a"], categories=["c", "b", "a"], ordered=True),
        pd.CategoricalIndex(pd.cut([1, 5], [0, 2.5, 5])),
        pd.to_datetime(["2020-03-28", "2020-03-30"]).tz_localize("Europe/Paris"),
        pd.to_timedelta([1, 10**9 + 1]),
        pd.period_range("2020-01", periods=2, freq="M"),
        pd.interval_range(0, 2),
        pd.MultiIndex.from_tuples([("a", pd.Timestamp("2020-01-01")), ("b", pd.NaT)], names=["g", None]),
    ],
    ids=lambda index: str(index.dtype),
)
def test_every_kind_of_index_survives(index, tmp_path):
    result = cj.jackknife(lambda d: pd.Series([d.x.mean(), d.y.mean()], index), study(40))
    result.save(tmp_path / "result.json")
    assert_index_equal(cj.load(tmp_path / "result.json").estimate.index, index, exact="equiv")


class Summer(datetime.tzinfo):
    def utcoffset(self, moment):
        return datetime.timedelta(hours=2)

    def dst(self, moment):
        return datetime.timedelta(0)


ZONES = [
    tz.tzutc(),
    ZoneInfo("America/New_York"),
    tz.tzoffset("IST", 19800),
    tz.tzlocal(),
    datetime.timezone(datetime.timedelta(hours=-3), "CET"),
    Summer(),
]


@pytest.mark.parametrize("zone", ZONES, ids=lambda zone: type(zone).__name__)
@pytest.mark.parametrize("wrap", [pd.Index, pd.CategoricalIndex, lambda t: pd.MultiIndex.from_arrays([t, t])])
def test_labels_in_any_time_zone_keep_their_instant_and_their_clock(zone, wrap, tmp_path):
    moments = pd.DatetimeIndex([datetime.datetime(2020, month, 1, tzinfo=zone) for month in (1, 7)])
    result = cj.jackknife(lambda d: pd.Series([d.x.mean(), d.y.mean()], wrap(moments)), study(40))
    result.save(tmp_path / "result.json")
    for loaded in (cj.load(tmp_path / "result.json"), pickle.loads(pickle.dumps(result))):
        found = loaded.estimate.index.get_level_values(0)
        assert [moment.isoformat() for moment in found] == [moment.isoformat() for moment in moments]


def test_a_zone_that_dateutil_read_from_a_file_loads_by_its_name():
    label = {"timestamp": ["2020-07-01T00:00:00+02:00", "tzfile('/usr/share/zoneinfo/Europe/Paris')"]}
    assert str(decode_value(label).tz) == "Europe/Paris"


@pytest.mark.parametrize("name", DESIGNS)
def test_files_of_format_version_2_still_open(name):
    result = cj.load(DATA / "saved" / "v2" / f"{name}.json")
    expected = json.loads((DATA / "saved" / "v2" / "expected.json").read_text(encoding="utf-8"))[name]
    assert_allclose(result.band(), expected["band"], rtol=1e-7)
    assert_allclose(result.component_dof, expected["dof"], rtol=1e-7)
    assert expected["design"] in repr(result)


@pytest.mark.parametrize("name", ["effect", "survival_ratio", "regimes"])
def test_files_of_format_version_3_still_open(name, tmp_path):
    result = cj.load(DATA / "saved" / "v3" / f"{name}.json")
    expected = json.loads((DATA / "saved" / "v3" / "expected.json").read_text(encoding="utf-8"))[name]
    assert_allclose(result.band(), expected["band"], rtol=1e-7)
    assert_allclose(result.test().p_value, expected["p_value"], rtol=1e-7)
    assert set(expected["diagnostics"]) <= set(result.diagnostics)
    result.report(tmp_path / "report.html")
    assert "no unmeasured confounding" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_pickle_names_only_the_public_loader():
    steps = pickletools.genops(pickle.dumps(RESULTS["survival"](), protocol=3))
    assert [name for step, name, _ in steps if step.name == "GLOBAL"] == ["causaljack load"]


def test_labels_that_json_cannot_hold_are_refused_by_save_but_pickle(tmp_path):
    result = cj.jackknife(lambda d: {frozenset("xy"): d.x.mean(), 2j: d.y.mean()}, study(40))
    assert_frame_equal(pickle.loads(pickle.dumps(result)).summary(), result.summary())
    with pytest.raises(ValueError, match="frozenset, cannot be saved"):
        result.save(tmp_path / "result.json")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("estimator", [effect(), curve(), dose_curve()])
def test_a_file_does_not_grow_with_the_rows(estimator, tmp_path):
    for n in (2000, 8000):
        cj.jackknife(estimator, study(n), folds=5).save(tmp_path / str(n))
    assert (tmp_path / "8000").stat().st_size < 1.3 * (tmp_path / "2000").stat().st_size


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[1]", "not a saved causaljack result"),
        (lambda text: text.replace('"dof": 19', '"dof": 91'), "contents have changed"),
        (lambda text: text.replace('"version": 1', '"version": 99'), "newer .* Upgrade"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(damage, message, tmp_path):
    path = tmp_path / "result.json"
    path.write_text(damage((DATA / "saved" / "v1" / "function.json").read_text()))
    with pytest.raises(ValueError, match=message):
        cj.load(path)


def test_a_reformatted_file_opens(tmp_path):
    original = DATA / "saved" / "v1" / "survival.json"
    document = json.loads(original.read_text())
    (tmp_path / "tidy.json").write_text(
        json.dumps(document, indent=2, sort_keys=True, ensure_ascii=False), "utf-8-sig"
    )
    assert_frame_equal(cj.load(tmp_path / "tidy.json").band(), cj.load(original).band())


def test_a_failed_save_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "result.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space left"):
        RESULTS["function"]().save(tmp_path / "result.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_saving_over_data_or_a_read_only_file_keeps_it(tmp_path):
    result, path = RESULTS["function"](), tmp_path / "cohort.csv"
    for copy, rows in [("cohort.old.csv", "a,y\n1,2\n"), ("cohort.old1.csv", "a,y\n3,4\n")]:
        path.write_text(rows)
        with pytest.warns(UserWarning, match=f"holds something else, .* kept as {copy}"):
            result.save(path)
        assert (tmp_path / copy).read_text() == rows
    path.chmod(0o444)
    with pytest.warns(UserWarning, match="is read-only"):
        result.map(lambda values: 2 * values).save(path)
    assert_allclose(cj.load(path).estimate, 2 * cj.load(tmp_path / "cohort.old2.csv").estimate)


@pytest.mark.filterwarnings("error")
def test_an_empty_file_or_an_earlier_result_is_simply_replaced(tmp_path):
    (tmp_path / "result.json").touch()
    for _ in range(2):
        RESULTS["function"]().save(tmp_path / "result.json")
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(OSError, match="not a plain file"):
        RESULTS["function"]().save(tmp_path / "pipe")
