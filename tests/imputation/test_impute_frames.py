"""What `impute` does with dataframes as people really have them."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import curve, effect, study
from pandas.testing import assert_frame_equal

import causaljack as cj

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

COLUMNS = ["a", "y", "x", "z", "kind"]


def holed(df=None, names=("x", "z", "kind")):
    df, rng = study() if df is None else df, np.random.default_rng(1)
    return df.assign(**{name: df[name].mask(rng.random(len(df)) < 0.2) for name in names})


def once(df, columns=COLUMNS, **options):
    return cj.impute(df, columns, count=1, **options)[0]


def test_only_the_gaps_of_the_named_columns_change():
    df = holed(names=["x", "z", "kind", "dose"]).set_axis(["same", "other"] * 150)
    before = df.copy()
    first, second = cj.impute(df, COLUMNS, count=2)
    assert first[COLUMNS].notna().all(axis=None)
    assert_frame_equal(first.mask(df.isna().to_numpy()), df)
    assert first.dose.isna().sum() == df.dose.isna().sum() > 0
    first.iloc[:, first.columns.get_loc("y")] = 0.0
    assert_frame_equal(df, before)
    assert not df.attrs
    assert second.y.equals(df.y)


def test_the_seed_decides_the_draws_and_the_count_does_not():
    three, two = (cj.impute(holed(), COLUMNS, count=count, random_state=5) for count in (3, 2))
    assert len(three) == 3
    assert_frame_equal(three[1], two[1], check_exact=True)
    assert not three[0].equals(three[1])
    assert not three[0].equals(once(holed(), random_state=6))


STORED = {
    **{kind: lambda d, kind=kind: d.site.astype(kind) for kind in ["float32", "Int16", "int64[pyarrow]"]},
    **{kind: lambda d, kind=kind: d.kind.astype(kind) for kind in ["object", "string", "category"]},
    **{f"{kind} flag": lambda d, kind=kind: (d.z > 0).astype(kind) for kind in ["boolean", "object"]},
    "ordered": lambda d: d.kind.astype(pd.CategoricalDtype(list("rqpu"), ordered=True)),
    "timedelta": lambda d: pd.to_timedelta(d.time, unit="D"),
    "decimal": lambda d: d.site.map(Decimal),
}


@pytest.mark.parametrize("storage", STORED)
def test_dtypes_are_kept_and_every_value_is_an_observed_one(storage):
    df = holed(study().assign(v=STORED[storage]), ["v"])
    filled = once(df, ["v", "y"]).v
    assert filled.dtype == df.v.dtype
    assert set(filled) == set(df.v.dropna())


@pytest.mark.parametrize("kind", [pa.string_view(), pa.dictionary(pa.int8(), pa.string())])
def test_arrow_layouts_are_kept(kind):
    df = holed(names=["kind"])
    values = pa.array(list(df.kind), kind, from_pandas=True)
    stored = df.assign(kind=pd.arrays.ArrowExtensionArray(values))
    filled = once(stored).kind
    assert filled.dtype == stored.kind.dtype
    assert pa.array(filled).to_pylist() == list(once(df).kind)


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_polars_and_arrow_tables_give_pandas_frames(convert):
    assert_frame_equal(once(convert(holed())), once(holed()), check_dtype=False)


def test_odd_and_duplicated_names_do_not_matter():
    df = holed().rename(columns={"x": 0, "z": "âge (yrs.)"})
    found = once(pd.concat([df[["w", "w"]], df], axis=1), ["a", "y", 0, "âge (yrs.)", "kind"])
    assert list(found[0]) == list(once(holed()).x)


@pytest.mark.parametrize("factor", [1e-150, 1e-9, 1e150])
def test_units_change_nothing(factor):
    df = holed(names=["x", "time"])
    plain, scaled = (
        once(df.assign(x=df.x * f, time=df.time * f, y=df.y / f), ["x", "time", "y", "a"])
        for f in (1, factor)
    )
    np.testing.assert_allclose(scaled[["x", "time"]] / factor, plain[["x", "time"]])


def test_complete_data_come_back_as_they_are():
    assert_frame_equal(once(study()), study())


def test_an_analysis_warns_of_columns_that_the_imputation_did_not_see():
    df = holed(names=["x"])
    without_outcome = once(df, ["a", "x", "z", "kind"])
    with pytest.warns(UserWarning, match="imputed without 'y'"):
        effect().estimate(without_outcome)
    with pytest.warns(UserWarning, match="imputed without 'time', 'event'"):
        curve(group="a", adjust_for="x").estimate(without_outcome.query("z == 0"))
    effect(covariates=["z"]).estimate(without_outcome)
    derived = once(df, ["a", "x"], time="time", event="event").assign(x2=lambda d: d.x > 0)
    curve(group="a", adjust_for=["x", "x2"], weights="w").estimate(derived)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"columns": ["x", "Knd"]}, "Did you mean 'kind'"),
        ({}, {"columns": []}, "names nothing"),
        ({}, {"count": 0}, "count must be"),
        ({}, {"time": "time"}, "Give both"),
        ({}, {"time": "time", "event": "dose"}, "'dose' .* how follow-up ended"),
        ({"time": lambda d: d.time.shift()}, {"time": "time", "event": "event"}, "'time' .* missing in 1 of"),
        ({"x": np.nan}, {}, "'x' .* missing in every row"),
        ({"y": np.inf}, {}, "'y' .* infinite"),
        ({"kind": lambda d: "p" + d.y.astype(str)}, {}, "'kind' .* like an id"),
    ],
)
def test_bad_input_is_refused(change, options, message):
    with pytest.raises(ValueError, match=message):
        cj.impute(holed().assign(**change), **{"columns": COLUMNS} | options)


@pytest.mark.parametrize("known", [1, 2, 7])
def test_a_column_that_is_hardly_known_gets_a_warning(known):
    df = study().assign(x=lambda d: d.x.where(d.index < known))
    with pytest.warns(UserWarning, match=f"'x' .* known in only {known} of 300"):
        assert set(once(df).x) <= set(df.x[:known])


@pytest.mark.filterwarnings("ignore:.*extreme propensity")
def test_the_pooled_effect_is_near_that_of_the_whole_data():
    whole = study(2000)
    df = whole.assign(x=whole.x.mask((whole.y > 1) & (np.arange(2000) % 3 > 0)))
    pooled, expected = (cj.jackknife(effect(), data) for data in (cj.impute(df, COLUMNS, count=5), whole))
    assert pooled.estimate["ate"] == pytest.approx(expected.estimate["ate"], abs=1.5 * expected.se["ate"])
    assert 0 < pooled.diagnostics["missing_information"].loc["ate", "fmi"] < 0.6


@pytest.mark.parametrize("misuse", [lambda frames: frames[0], pd.concat], ids=["one", "stacked"])
def test_imputed_frames_that_are_not_pooled_get_a_warning(misuse):
    frames = cj.impute(holed(names=["x"]), COLUMNS, count=2)
    with pytest.warns(UserWarning, match="rest on 'x' will be too narrow. Pass jackknife the whole list"):
        cj.jackknife(effect(), misuse(frames))
