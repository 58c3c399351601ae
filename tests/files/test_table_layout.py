"""Rows that are not data are skipped with a word or refused, and rows that are data are left alone."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cohort import ATE, cohort, right, store, typed
from shell import refusal, run

import causaljack as cj

pytestmark = [
    pytest.mark.usefixtures("empty_folder"),
    pytest.mark.filterwarnings("ignore:.*extreme propensity"),
]
NUMBERS = ["age", "a", "y"]


def with_row(at, **cells):
    df = cohort().astype(object)
    return pd.concat([df[:at], pd.DataFrame([cells], dtype=object), df[at:]], ignore_index=True)


@pytest.mark.parametrize("path", ["f.csv", "f.xlsx", "f.parquet", "f.dta"])
@pytest.mark.parametrize("at", [0, 40, 90])
def test_a_row_of_sums_is_refused_wherever_it_is(path, at):
    df = with_row(at, site="", **cohort()[NUMBERS].sum()).astype(dict.fromkeys(["id", *NUMBERS], float))
    place = at + (2 if path in ("f.csv", "f.xlsx") else 1)
    assert f" {place} is a summary" in refusal(f"ate {store(df, path)} {ATE} --drop-missing")
    with pytest.raises(ValueError, match="the total of other rows in 'y'"):
        cj.read(path, ["y"])


def test_unnamed_subtotals_and_means_are_refused():
    assert "Line 32 is a summary" in refusal(
        f"ate {store(with_row(30, **cohort()[:30][NUMBERS].sum()), 'f.csv')} {ATE}"
    )
    means = with_row(90, **cohort()[NUMBERS].mean().round(2))
    assert "it has the mean of other rows" in refusal(f"ate {store(means, 'f.csv')} {ATE} --drop-missing")
    # With no whole numbers to stand out among, the missing id gives it away.
    df = cohort()[["id", "age", "y"]].assign(age=lambda df: df.age / 7)
    df.loc[90] = [np.nan, round(df.age.mean(), 1), round(df.y.mean(), 1)]
    with pytest.raises(ValueError, match="it has the mean of other rows"):
        cj.read(store(df, "f.xlsx"), ["age", "y"])


@pytest.mark.parametrize("cells", [{"id": "Total"}, {"id": "Median (all)"}, {"site": "Mean:"}, {"id": "Max"}])
@pytest.mark.parametrize("at", [0, 90])
@pytest.mark.parametrize("start", [0, 2])
def test_a_named_summary_is_refused_whichever_column_the_table_starts_in(cells, at, start):
    store(with_row(at, **cells, age=50, a=1, y=3), "f.xlsx", startcol=start)
    assert f"Row {at + 2} is a summary" in refusal(f"ate f.xlsx {ATE}")


def test_data_are_not_taken_for_totals():
    df = cohort()[["site", *NUMBERS]].replace({"East": "total"})
    assert typed(store(df, "f.csv")) == right()
    rng = np.random.default_rng(0)
    for rows in [6, 12, 30, 200] * 25:
        counts, skewed = rng.poisson(0.4, rows), rng.lognormal(0, 2, rows).round()
        df = pd.DataFrame(
            {"id": range(rows), "n": counts, "cost": skewed, "z": rng.normal(size=rows).round(1)}
        )
        assert len(cj.read(store(df.assign(a=rng.integers(2, size=rows)), "f.csv"))) == rows


def test_a_wide_survey_has_no_totals_by_chance():
    rng = np.random.default_rng(1)
    answers = rng.choice([0, 1, 99], (400, 300), p=[0.49, 0.5, 0.01])
    df = pd.DataFrame(np.hstack([answers, rng.geometric(0.3, (400, 100)) - 1])).add_prefix("q")
    df.insert(0, "name", ["Sum" if row == 200 else f"P{row}" for row in df.index])
    assert cj.read(store(df, "f.csv")).shape == df.shape


def test_subtotals_that_are_named_among_ids_are_refused():
    df = cohort().astype({"id": object})
    df.loc[[30, 60], "id"] = "Subtotal"
    assert "Line 32 is a summary, 'Subtotal'" in refusal(f"ate {store(df, 'f.csv')} {ATE}")


@pytest.mark.parametrize("path", ["f.csv", "f.xlsx"])
@pytest.mark.parametrize(
    "rows",
    [
        [["Record", "Age in 2020", "Study site", "Treated?", "Change"]],
        [["", "years", "", "", "kg"]],
        [
            ["Who?", "How old?", "Where?", "Treated?", "Change?"],
            [f'{{"ImportId":"QID{i}"}}' for i in range(5)],
        ],
    ],
)
def test_rows_of_labels_under_the_header_are_skipped_with_a_word(path, rows):
    store(pd.concat([pd.DataFrame(rows, columns=list(cohort())), cohort()]), path)
    assert typed(path) == right()
    with pytest.warns(UserWarning, match="holds labels such as") as caught:
        assert cj.read(path).y.tolist() == cohort().y.tolist()
    assert len(caught) == len(rows)


def test_a_first_row_of_data_with_words_is_not_skipped():
    store(with_row(0, site="East", age="unknown", y="refused"), "f.csv")
    assert "'unknown' in line 2, which is not a number" in refusal(f"ate f.csv {ATE}")


@pytest.mark.parametrize(
    "note", ["Takes:\nzinc, iron, tea, milk, rest, sleep, more", "a\nb,c,d,e,f,g\nh,i,j,k,l,m"]
)
def test_a_note_of_several_lines_may_hold_commas(note):
    assert typed(store(cohort().assign(note=[note] + [""] * 89), "f.csv")) == right()


def test_stray_quotes_hide_no_rows():
    lines = cohort().assign(note="seen").to_csv(index=False).splitlines()
    for rows in ([10, 11], [10, 50], [90]):
        Path("f.csv").write_text(
            "\n".join(x.replace("seen", '"') if i in rows else x for i, x in enumerate(lines))
        )
        assert "closing quote" in refusal(f"ate f.csv {ATE}")


@pytest.mark.parametrize("sep", ["\t", " ", ",", ";"])
def test_the_row_names_of_r_are_left_out(sep):
    df = cohort().set_axis([str(row) for row in range(1, 91)])
    df.to_csv("f.txt", sep=sep, index_label=False, quoting=csv.QUOTE_NONNUMERIC)
    assert typed("f.txt") == right()
    assert cj.read("f.txt").to_dict("list") == cohort().to_dict("list")


def test_a_further_field_in_every_row_is_not_taken_for_a_row_name_in_silence():
    cohort().to_csv("f.txt", sep="\t", index_label=False)
    assert "taken for a row name" in run(f"ate f.txt {ATE}").stderr
    Path("f.csv").write_text(cohort().to_csv(index=False).replace(".", ","))
    assert "6 fields, but the header has 5" in refusal(f"ate f.csv {ATE}")


@pytest.mark.parametrize("title", ["", "My study, 2024\n\n", "Site;all\nExported by hand, in May, of 2024\n"])
@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}, {"sep": "|"}])
@pytest.mark.parametrize("index", [False, True])
def test_the_header_is_found_without_any_column_being_named(title, options, index):
    Path("f.csv").write_text(title + cohort().to_csv(index=index, **options))
    assert cj.read("f.csv").to_dict("list") == cohort().to_dict("list")


def test_a_file_without_a_header_is_refused():
    with pytest.raises(ValueError, match="no header"):
        cj.read(store(cohort()[NUMBERS], "f.csv", header=False))


@pytest.mark.parametrize(("separator", "inside"), [("\t", ","), (";", ","), ("|", ";"), (",", ";")])
def test_remarks_full_of_another_separator_do_not_part_the_columns(separator, inside):
    df = cohort().assign(note=f"{inside} ".join("abcdefghij"))
    found = cj.read(store(df, "f.csv", sep=separator))
    assert (list(found), found.y.tolist()) == (list(df), df.y.tolist())


def test_commas_in_titles_names_and_numbers_do_not_part_the_columns():
    df = cohort().rename(columns={"y": "y, kg"})
    Path("f.csv").write_text(
        "Study, 2020\nEast, North, South\n" + df.to_csv(index=False, sep=";", decimal=",")
    )
    assert cj.read("f.csv")["y, kg"].tolist() == cohort().y.tolist()


def test_decimal_commas_between_spaces_do_not_part_the_columns():
    assert cj.read(store(cohort(), "f.csv", sep=" ", decimal=",")).y.tolist() == cohort().y.tolist()


def test_a_table_of_words_with_row_names_keeps_its_header():
    df = cohort().assign(a=lambda df: df.a.map({0: "no", 1: "yes"}))[["site", "a"]]
    df.rename(index="P{}".format).to_csv("f.csv")
    assert cj.read("f.csv").a.tolist() == cohort().a.tolist()
