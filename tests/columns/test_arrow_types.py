"""Every Arrow layout, in any role and any kind of table, works or is refused by name."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from helpers import curve, effect, study
from numpy.testing import assert_allclose

import causaljack as cj


def as_views(text):
    return pa.array(text.to_pylist(), pa.string_view())


LAYOUTS = {
    "string_view": as_views,
    "binary_view": lambda text: pa.array(text.to_pylist(), pa.binary_view()),
    "large_string": lambda text: text.cast(pa.large_string()),
    "dictionary": lambda text: text.dictionary_encode(),
    "dictionary of views": lambda text: pa.DictionaryArray.from_arrays(
        text.dictionary_encode().indices, as_views(text.dictionary_encode().dictionary)
    ),
    "runs": pc.run_end_encode,
}
NESTED = {
    "list": pa.array([[1], [2]] * 150),
    "list of views": pa.array([["a"], ["b"]] * 150, pa.list_(pa.string_view())),
    "struct": pa.array([{"a": 1}, {"a": 2}] * 150),
}


def in_pandas(table):
    return pd.DataFrame({name: pd.arrays.ArrowExtensionArray(table[name]) for name in table.column_names})


def arrow(df, **columns):
    return pa.table({name: pa.array(df[name]) for name in df} | columns)


def worded():
    df = study()
    return df.assign(site="s" + df.site.astype(str), status=np.where(df.event, "dead", "alive"))


every_table = pytest.mark.parametrize("convert", [in_pandas, lambda table: table], ids=["pandas", "arrow"])


@every_table
@pytest.mark.parametrize("layout", LAYOUTS)
def test_text_in_any_layout_serves_in_any_role(convert, layout):
    df = worded()
    text = {name: LAYOUTS[layout](pa.array(list(df[name]))) for name in ("kind", "site", "status")}
    dead = b"dead" if layout == "binary_view" else "dead"
    for build in [
        lambda _: effect(),
        lambda value: curve(event="status", event_value=value, group="kind", times=[4]),
        lambda _: lambda part: part["y"].mean(),
    ]:
        found = cj.jackknife(build(dead), convert(arrow(df, **text)), cluster="site", folds=3)
        expected = cj.jackknife(build("dead"), df, cluster="site", folds=3)
        assert_allclose(np.sort(found.leave_out), np.sort(expected.leave_out), rtol=1e-6)


def test_views_serve_as_an_index_or_a_series_of_clusters_and_are_left_unchanged():
    df = worded().astype({"site": pd.ArrowDtype(pa.string())})
    views = pd.arrays.ArrowExtensionArray(pa.array(list(df.site), pa.string_view()))
    viewed = df.assign(site=views)
    expected = cj.jackknife(curve(times=[4]), df, cluster="site", folds=20).se
    assert_allclose(cj.jackknife(curve(times=[4]), viewed, cluster=viewed.site, folds=20).se, expected)
    indexed = viewed.set_axis(pd.Index(views))
    assert_allclose(cj.jackknife(curve(times=[4]).estimate, indexed, cluster="site").se, expected)
    assert viewed.site.dtype == indexed.index.dtype == views.dtype


@every_table
@pytest.mark.parametrize("encode", [pc.run_end_encode, pc.dictionary_encode])
def test_encoded_numbers_are_numbers(convert, encode):
    df = study()
    table = arrow(df, **{name: encode(pa.array(df[name])) for name in ("time", "event", "w")})
    assert_allclose(curve(weights="w").estimate(convert(table)), curve(weights="w").estimate(df))


@pytest.mark.parametrize("convert", [in_pandas, lambda table: table, pl.from_arrow])
@pytest.mark.parametrize("odd", [*NESTED.values(), pa.array(["a", None] * 150, pa.string_view())])
def test_nested_or_missing_values_are_refused_by_name_and_harmless_when_unused(convert, odd):
    df = convert(arrow(study(), odd=odd))
    for options in [
        {"time": "odd"},
        {"group": "odd"},
        {"weights": "odd"},
        {"group": "a", "adjust_for": "odd"},
    ]:
        with pytest.raises(ValueError, match="Column 'odd'"):
            curve(**options).estimate(df)
    assert cj.jackknife(len, df, folds=2).estimate.item() == 300


@every_table
def test_a_missing_value_inside_a_dictionary_is_missing(convert):
    coded = pa.DictionaryArray.from_arrays(pa.array([0, 1] * 150), pa.array(["a", None]))
    with pytest.raises(ValueError, match=r"'kind' .* missing in 150"):
        curve(group="kind").estimate(convert(arrow(study(), kind=coded)))
