"""cj.read speaks of keywords, gives the command line's answer, and reads large files like small ones."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cohort import cohort, store
from helpers import effect, study
from numpy.testing import assert_allclose
from shell import table

import causaljack as cj
from causaljack.files import _text

pytestmark = pytest.mark.usefixtures("empty_folder")


@pytest.mark.parametrize("path", ["f.csv", "f.sav"])
def test_the_frame_gives_the_command_lines_intervals(path):
    df = study().assign(
        a=lambda df: df.a.map({0: "no", 1: "yes"}), x=lambda df: df.x.mask(df.index == 7, -99)
    )
    flags = "--covariates x,z,kind --model glm --cluster site --weights w --missing -99 --drop-missing"
    found = table(f"ate {store(df, path)} --treatment a --outcome y {flags}")
    with pytest.warns(UserWarning, match="1 of 300 rows are left out"):
        frame = cj.read(path, missing=-99, drop_missing=True)
    expected = cj.jackknife(effect(weights="w"), frame, cluster="site").interval()
    assert_allclose(found[list(expected)], expected)


def test_a_clean_file_gives_plain_columns_and_no_warning():
    with warnings.catch_warnings(action="error"):
        df = cj.read(Path(store(cohort(), "f.csv")), ["Y", "site", "age"])
    assert df.dtypes.astype(str).to_dict() == {"Y": "float64", "site": "category", "age": "int64"}


def test_a_doubtful_column_is_refused_if_named_and_otherwise_left_as_text():
    store(cohort().assign(age=lambda df: df.age.astype(object).mask(df.id == 9, "old")), "f.csv")
    message = r"'old' in line 10.*with missing=; for a category, give categorical=\['age'\]"
    with pytest.raises(ValueError, match=message):
        cj.read("f.csv", ["age", "y"])
    with pytest.warns(UserWarning, match=message):
        df = cj.read("f.csv")
    with pytest.raises(ValueError, match="'age'"):
        effect(covariates=["age"]).estimate(df)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": []}, "columns is empty"),
        ({"categorical": "sight"}, "categorical= names 'sight'.*Did you mean 'site'"),
        ({"categorical": "age", "numeric": "age"}, "in both categorical= and numeric="),
        ({"sheet": "first"}, "sheet= does not apply to text"),
        ({"sep": ";;"}, "sep= takes one character"),
        ({"decimal": ";"}, "decimal= must be one of"),
        ({"date_order": "dym"}, "date_order= must be one of"),
        ({"encoding": "klingon"}, "encoding='klingon' is unknown"),
    ],
)
def test_a_bad_option_is_named_by_its_keyword(options, message):
    with pytest.raises(ValueError, match=message):
        cj.read(store(cohort(), "f.csv"), **options)


def outcome(**options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return cj.read("f.csv", **options), [str(warning.message) for warning in caught]
        except ValueError as error:
            return pd.DataFrame(), [str(error)]


def large(**options):
    return cohort(1300).to_csv(index=False, lineterminator="\n", **options)


def late(line):
    lines = large().split("\n")
    return "\n".join([*lines[:1200], line, *lines[1200:]])


REGULAR = {
    "plain": large(),
    "titles, CRLF and empty lines at the end": ("Title\n\n" + large() + "\n").replace("\n", "\r\n"),
    "no last line end": large()[:-1],
    "quoted": large(quoting=1),
    "decimal commas": large(sep=";", decimal=","),
    "quoted decimal commas": large(decimal=","),
    "ids": cohort(1300).assign(id=lambda df: "P" + df.id.astype(str)).to_csv(index=False),
    "zeros, gaps and long ids": cohort(1300)
    .assign(age=0, a=None, id=10**17 + 1)
    .to_csv(index=False, na_rep=".a"),
    "thousands or decimals": cohort(1300).assign(y=3).to_csv(index=False, sep=";") + "1;2;East;1;1.000\n",
    **{
        line: late(line)
        for line in [
            *(
                f"9,50,East,1,{cell}"
                for cell in ["", "NA", "n/a", ".b", " 2 ", "inf", "1e400", "TRUE", "1_0"]
            ),
            *(f"9,50,East,1,{cell}" for cell in ['"1,5"', '"1,234.5"', "0x1F", "1d3", "−2", "1e", "-"]),
            *(f"9,50,{cell},1,2" for cell in ["EAST", "Eest", "", "NA", "7", '"East, far"', '5" nail']),
            "12345678901234567891,50,East,1,2",
            "Total,50,East,1,2",
        ]
    },
}
IRREGULAR = {
    line: late(line)
    for line in [
        *["9,50,East,1", "9,50,East,1,2,3", "9,50,East,1,2,", "9,50,East,1\n9,50,East,1,2,3", "", ",,,,"],
        *[" , ,\t, , ", '9,50,"East,1,2', '9,50,"East\nside",1,2', '9,50,5",6",1,2', "9,50,East,1,2\0"],
    ]
}


@pytest.mark.parametrize("name", REGULAR | IRREGULAR)
def test_the_fast_way_gives_the_slow_ways_values_and_messages(name, monkeypatch):
    Path("f.csv").write_bytes((REGULAR | IRREGULAR)[name].encode())
    at_once, sheets = _text.read_at_once, []
    for columns in (None, ["y", "site"]):
        monkeypatch.setattr(
            _text, "read_at_once", lambda *given: sheets.append(at_once(*given)) or sheets[-1]
        )
        fast, said = outcome(columns=columns)
        monkeypatch.setattr(_text, "read_at_once", lambda *given: None)
        slow, expected = outcome(columns=columns)
        assert said == expected
        pd.testing.assert_frame_equal(fast, slow, rtol=1e-14, atol=0)
    assert all(sheets) == (name in REGULAR and "nail" not in name)


def test_small_numbers_keep_their_digits_in_a_large_file():
    values = np.random.default_rng(0).random(1300) * 1e-16
    store(cohort(1300).assign(y=values), "f.csv", float_format="%.32f")
    assert_allclose(cj.read("f.csv").y, values, rtol=1e-10)
