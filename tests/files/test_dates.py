"""Two dates give the duration between them, however they are written, unless that is in doubt."""

import pandas as pd
import pytest
from cohort import cohort, store
from helpers import curve
from shell import refusal, run, table

import causaljack as cj

pytestmark = pytest.mark.usefixtures("empty_folder")
FLAGS = "--start first --end last --event a --times 300,500"


def dated(pattern=None):
    df = cohort().assign(first=lambda df: pd.Timestamp("2019-12-20") + pd.to_timedelta(df.id * 3, "D"))
    df["last"] = df["first"] + pd.to_timedelta(df.age * 10, "D")
    return df.assign(**{name: df[name].dt.strftime(pattern) for name in ["first", "last"] if pattern})


def right(**options):
    df = cohort().assign(time=lambda df: df.age * 10, late=lambda df: df.id)
    return pytest.approx(list(curve(event="a", times=[300, 500], **options).estimate(df)))


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%d.%m.%Y",
        "%m/%d/%Y",
        "%d%b%Y",
        "%B %d, %Y",
        "%m/%d/%Y %I:%M %p",
        "%Y-%m-%dT%H:%M:%SZ",
    ],
)
def test_dates_as_text(pattern):
    store(dated(pattern), "f.csv")
    assert list(table(f"survival f.csv {FLAGS}")["estimate"]) == right()
    assert cj.read("f.csv")["last"].tolist() == dated()["last"].tolist()


@pytest.mark.parametrize("path", ["f.xlsx", "f.parquet", "f.dta", "f.sav", "f.xpt"])
def test_each_formats_own_dates(path):
    store(dated(), path)
    assert list(table(f"survival {path} {FLAGS}")["estimate"]) == right()
    assert cj.read(path)["last"].dt.date.tolist() == dated()["last"].dt.date.tolist()


def test_a_named_month_follows_its_day():
    assert list(table(f"survival {store(dated('%d-%b-%y'), 'f.csv')} {FLAGS}")["estimate"]) == right()


def test_digits_alone_are_dates_where_dates_are_wanted():
    assert list(table(f"survival {store(dated('%Y%m%d'), 'f.csv')} {FLAGS}")["estimate"]) == right()


def test_entry_is_a_date_too():
    store(dated().assign(late=lambda df: df["first"] + pd.to_timedelta(df.id, "D")), "f.csv")
    assert list(table(f"survival f.csv {FLAGS} --entry late")["estimate"]) == right(entry="late")


def test_the_order_of_day_and_month_is_shown_or_given_but_never_guessed():
    store(
        pd.DataFrame({"first": ["01/02/2020", "03/04/2020"], "last": ["05/06/2021", "13/06/2021"]}), "f.csv"
    )
    assert cj.read("f.csv")["first"][0] == pd.Timestamp("2020-02-01")
    with pytest.raises(ValueError, match=r"'01/02/2020' in line 2.*date_order='dmy' or date_order='mdy'"):
        cj.read("f.csv", ["first"])
    assert cj.read("f.csv", ["first"], date_order="mdy")["first"][0] == pd.Timestamp("2020-01-02")
    with pytest.raises(ValueError, match="'13/06/2021' in line 3, which is not a date in the order mdy"):
        cj.read("f.csv", ["last"], date_order="mdy")


def test_short_years_need_an_order_and_get_a_warning():
    store(dated("%d/%m/%y"), "f.csv")
    assert "--date-order dmy or --date-order ymd" in refusal(f"survival f.csv {FLAGS}")
    assert list(table(f"survival f.csv {FLAGS} --date-order dmy")["estimate"]) == right()
    assert "1969 to 2068" in run(f"survival f.csv {FLAGS} --date-order dmy").stderr


@pytest.mark.parametrize(
    ("path", "cell", "message"),
    [
        ("f.csv", "2021-02-30", "'2021-02-30' in line 7, which is not a date"),
        ("f.csv", "ongoing", "'ongoing' in line 7, which is not a date"),
        ("f.csv", "44281", "'44281' in line 7, which is a number"),
        ("f.csv", None, "missing in 1 of 90 rows, first in line 7"),
        ("f.csv", "2001-01-01", "'last' is before 'first' in 1 of 90 rows, first in line 7"),
        ("f.xlsx", "25/03/2021", "as text among real dates"),
    ],
)
def test_a_doubtful_date_is_refused_with_its_place(path, cell, message):
    df = dated().astype({"last": object})
    df.loc[5, "last"] = cell
    assert message in refusal(f"survival {store(df, path)} {FLAGS}")


def test_dates_and_a_duration_exclude_each_other():
    store(dated(), "f.csv")
    assert "cannot be used together" in refusal(f"survival f.csv {FLAGS} --time age")
    assert "takes --start and --end" in refusal("survival f.csv --time last --event a")
    assert run("survival f.csv --start first --event a").exit_code == 2
