"""Files as people save them give the clean file's result, or a refusal that says why."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, curve, effect, study
from shell import refusal, run, table

import causaljack as cj

FLAGS = "--treatment a --outcome y --covariates größe,income,kind --model glm --no-cross-fit --folds 2"


def clean():
    df = study(120)
    columns = {
        "größe": df.x.round(3) + 170,
        "income": (df.w * 12_345).round(),
        "kind": df.kind.map({"p": "Café", "q": "None", "r": "Bar"}),
    }
    return pd.DataFrame({"a": df.a, "y": df.y.round(4).where(df.index != 5), **columns})


def ate(path, flags=""):
    return table(f"ate {path} {FLAGS} --missing-outcome model {flags}")["estimate"][0]


def expected(df=None):
    options = {"covariates": ["größe", "income", "kind"], "missing_outcome": "model", "cross_fit": False}
    return pytest.approx(effect(**options).estimate(clean() if df is None else df)["ate"], abs=1e-9)


def text(df=None, **options):
    return (clean() if df is None else df).to_csv(index=False, lineterminator="\n", **options)


def formatted(pattern, *swaps, **options):
    """Write the incomes with separators."""
    incomes = clean().income.map(pattern.format).str.translate(str.maketrans(*swaps or ("", "")))
    return text(clean().assign(income=incomes), **options)


def with_cell(column, value, **options):
    df = clean().astype({column: object})
    df.loc[40, column] = value
    return text(df, **options)


pytestmark = [
    pytest.mark.usefixtures("empty_folder"),
    pytest.mark.filterwarnings("ignore:.*extreme propensity"),
]

SAME = {
    **{
        name: text().encode(name)
        for name in ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "mac_roman"]
    },
    "tabs": text(sep="\t"),
    "decimal commas": text(sep=";", decimal=","),
    "quoted decimal commas": text(decimal=","),
    "separator line": "sep=;\n" + text(sep=";"),
    "thousands": formatted("{:,.0f}"),
    "European thousands": formatted("{:,.0f}", ",", ".", sep=";", decimal=","),
    "spaced thousands": formatted("{:,.0f}", ",", "\u202f"),
    "CRLF": text().replace("\n", "\r\n"),
    "CR": text().replace("\n", "\r"),
    "titles": 'My study, 2024\n"Exported; by hand",,\n\n' + text(),
    "empty rows and columns": text().replace("\n", ",,\n,,,,,,\n\n"),
    "spaces": text().replace(",", " ,\xa0"),
    "zeros as filling": text().replace("Bar", "Bar\0\0"),
    "all quoted": text(quoting=csv.QUOTE_ALL),
    "header case": text(clean().rename(columns=lambda name: name.title())),
    "label case": text().replace("Café", " CAFÉ", 9).replace("Bar", "bar", 30),
    "combining accents": text().replace("é", "e\u0301", 9),
    "full-width letters": text().replace("Bar", "Ｂａｒ", 9),
    "TRUE and FALSE": text(clean().assign(a=lambda d: d.a.map({0: "FALSE", 1: "TRUE"}))),
    "yes and no": text(clean().assign(a=lambda d: d.a.map({0: "no", 1: "Yes"}))),
    "letters that are not yes and no": text(clean().replace({"Café": "N", "None": "F", "Bar": "Y"})),
    "a note over two lines": text(clean().assign(note='said "hi",\nthen left')),
    **{f"missing as {word}": text(na_rep=word) for word in ["NA", ".", "#N/A", " ", "n/a"]},
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_text_files_give_the_clean_result(content):
    Path("f.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert ate("f.csv") == expected()


REFUSED = {
    "stray word": (
        with_cell("income", "unknown"),
        "'income' has 'unknown' in line 42, which is not a number",
    ),
    "stray word in the outcome": (with_cell("y", "<0.1"), "'y' has '<0.1' in line 42"),
    "stray word in the treatment": (with_cell("a", "?"), "'a' has '?' in line 42"),
    "two decimal marks": (with_cell("y", "1,5", sep=";"), "'1,5' in line 42, but also"),
    "ambiguous mark": (
        text(clean().assign(y=1.234, größe=1, income=2), sep=";"),
        "ambiguous. Name the decimal mark: --decimal",
    ),
    "currency": (formatted("${:.0f}"), "has a unit"),
    "dates": (
        text(clean().assign(income=pd.Timestamp("2020") + pd.to_timedelta(np.arange(120) % 30, "D"))),
        "is a date",
    ),
    "missing covariate": (with_cell("kind", "NA"), "missing in 1 of 120 rows, first in line 42"),
    "unquoted comma": (text().replace("Bar", "Bar, pub", 1), "6 fields, but the header has 5"),
    "cut short": (text()[:-12], "Line 121 has"),
    "stray quote": (text().replace("Bar", '"Bar', 1), "closing quote"),
    "totals": (text(clean().reset_index(names="id")) + "Total,1,99,99,99,Bar\n", "is a summary"),
    "means above the last row": (
        text(clean().reset_index(names="id")) + "Mean,1,9,9,9,Bar\nSD,1,1,1,1,Bar\n",
        "Line 122 is a summary",
    ),
    "a wider second header": (text(clean()[:60]) + text(clean()[60:].assign(z=1)), "Line 62 has 6 fields"),
    "another table above": (
        text(clean()[:60].drop(columns="kind")) + text(),
        "line 2 above it looks like data",
    ),
    "a decimal mark in unused codes only": (
        text(clean().assign(y=1.234, größe=1, income=2, code=250.01), sep=";"),
        "ambiguous",
    ),
    "header twice": (text() + text(), "in line 122"),
    "two columns of one name": (text(pd.concat([clean(), clean().y], axis=1)), "2 columns named 'y'"),
    "empty": ("", "is empty"),
    "header only": (text(clean().iloc[:0]), "no rows"),
    "binary": (bytes(range(256)) * 20, "not text"),
    "mixed encodings": (
        text().replace("Café", "Crème").encode() + "1,1,1,1,Crème\n".encode("cp1252"),
        "mixes UTF-8",
    ),
    "too wide": ("a,y," + "c," * 60_000, "the limit is 50,000"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_doubtful_files_are_refused_with_the_place_and_the_value(content, message):
    Path("f.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert message in refusal(f"ate f.csv {FLAGS} --missing-outcome model")


def test_a_rare_label_that_looks_like_a_common_one_gets_a_warning():
    Path("f.csv").write_text(with_cell("kind", "Cafe"), "utf-8")
    warnings = run(f"ate f.csv {FLAGS} --drop-missing").stderr
    assert "'Cafe' in line 42, a level of its own. Is it 'Café'?" in warnings


def test_flags_settle_what_is_doubtful():
    Path("f.csv").write_text(text(na_rep="-99"), "utf-8")
    assert ate("f.csv", "--missing -99") == expected()
    Path("f.csv").write_text(with_cell("income", "unknown"), "utf-8")
    assert ate("f.csv", "--missing unknown --drop-missing") == expected(clean().drop(40))
    coded = clean().assign(kind=lambda d: d.kind.map({"Bar": 1, "Café": 2, "None": 3}))
    Path("f.csv").write_text(text(coded), "utf-8")
    assert ate("f.csv", "--categorical KIND") == expected() != ate("f.csv")
    whole = clean().round().assign(income=lambda d: d.income.map("{:,.0f}".format))
    Path("f.csv").write_text(text(whole.astype({"y": "Int64", "größe": int}), sep=";"), "utf-8")
    assert "--decimal" in refusal(f"ate f.csv {FLAGS}")
    assert ate("f.csv", "--decimal .") == expected(clean().round())


def test_another_script_in_a_windows_code_page_is_recognised():
    df = study().assign(kind=lambda d: d.kind.map({"p": "мужчина", "q": "женщина", "r": "ребёнок"}))
    Path("f.csv").write_bytes(text(df.rename(columns={"kind": "группа"})).encode("cp1251"))
    assert set(table("survival f.csv --time time --event event --group группа")["группа"]) == set(df.kind)


def test_a_file_past_the_size_limit_is_refused_unread():
    with open("f.csv", "wb") as file:
        file.truncate(2 * 10**9 + 1)
    assert "over the limit of 2 GB" in refusal(f"ate f.csv {FLAGS}")


def test_excel_finds_the_sheet_and_the_header():
    with pd.ExcelWriter("f.xlsx") as workbook:
        pd.DataFrame({"Read me": ["a", "y"]}).to_excel(workbook, sheet_name="notes")
        clean().astype({"a": bool}).to_excel(workbook, sheet_name="data", startrow=3, startcol=1, na_rep="NA")
    assert ate("f.xlsx") == expected()
    with pd.ExcelWriter("f.xlsx", mode="a") as workbook:
        clean().iloc[:90].to_excel(workbook, sheet_name="pilot")
    assert "Choose one with --sheet" in refusal(f"ate f.xlsx {FLAGS}")
    assert ate("f.xlsx", "--sheet Pilot") == expected(clean().iloc[:90])


def test_parquet_keeps_a_category_of_numbers():
    clean().assign(kind=lambda d: d.kind.map({"Bar": 1, "Café": 2, "None": 3}).astype("category")).to_parquet(
        "f.parquet"
    )
    assert ate("f.parquet") == expected()


def test_stata_labels_make_categories_but_not_out_of_measurements():
    df = clean().assign(kind=lambda d: d.kind.map({"Bar": 1, "Café": 2, "None": 3}))
    labels = {
        "a": {0: "placebo", 1: "drug"},
        "kind": {1: "Bar", 2: "Café", 3: "None"},
        "income": {-9: "refused"},
    }
    df.astype({"income": int}).to_stata("f.dta", version=118, value_labels=labels)
    assert ate("f.dta") == ate("f.dta", "--treated drug") == expected()
    assert -ate("f.dta", "--treated placebo") == expected()
    assert "0 is 'placebo', 1 is 'drug'" in run(f"ate f.dta {FLAGS} --drop-missing").stderr


def test_a_typed_value_names_a_stata_code_or_its_label():
    df = study().assign(alive=lambda d: 2 - d.event, time=lambda d: d.time.round(1))
    df.astype({"time": "float32"}).to_stata("f.dta", value_labels={"alive": {1: "No", 2: "Yes"}})
    for value in ("1", "no"):
        found = table(f"survival f.dta --time time --event alive --event-value {value} --times 1.1,5.3")
        assert list(found["estimate"]) == pytest.approx(list(curve(times=[1.1, 5.3]).estimate(df)))


def test_letter_case_is_merged_with_a_warning_unless_it_is_kept():
    df = study().assign(kind=lambda d: d.kind.map({"p": "AA", "q": "Aa", "r": "aa"}))
    df.assign(site=[f"{'SITE' if i % 2 else 'Site'} {s}" for i, s in enumerate(df.site)]).to_csv("f.csv")
    command = "survival f.csv --time time --event event --times 5 --group kind"
    merged = run(f"{command} --cluster site")
    assert "in 60 clusters" in merged.stdout
    assert "are one label; --keep-case" in merged.stderr
    assert list(table(f"{command} --keep-case")["kind"]) == ["AA", "Aa", "aa"]


def test_censored_none_is_a_label_where_the_file_has_it():
    study().replace({"r": "none"}).to_csv("f.csv")
    found = table("survival f.csv --time time --event kind --cause p --censored none --times 9")
    incidence = curve(cj.CumulativeIncidence, event="kind", cause="p", censored="r", times=[9])
    assert found["estimate"].item() == pytest.approx(incidence.estimate(study()).item())


def test_a_sas_transport_files_zeros_are_zeros(nhefs):
    flags = "--treatment qsmk --outcome wt82_71 --covariates age,wt71 --model glm"
    found = table(f"ate '{DATA / 'nhefs_head.xpt'}' {flags}")
    tmle = effect(treatment="qsmk", outcome="wt82_71", covariates=["age", "wt71"])
    assert found["estimate"][0] == pytest.approx(tmle.estimate(nhefs.dropna().head(120))["ate"])
