"""Every format gives the same data, whole, or a message that names the format or the cause."""

import bz2
import gzip
import lzma
import os
import tarfile
import threading
import zipfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from cohort import ATE, cohort, estimate, right, sas7bdat, store, typed
from shell import refusal

import causaljack as cj

pytestmark = [
    pytest.mark.usefixtures("empty_folder"),
    pytest.mark.filterwarnings("ignore:.*extreme propensity"),
]
BINARY = ["xlsx", "parquet", "dta", "sav", "xpt", "sas7bdat"]


def hide(monkeypatch, package):
    monkeypatch.setattr(
        "causaljack.files._sheet.find_spec", lambda name: None if name == package else find_spec(name)
    )


@pytest.fixture(params=["pyreadstat", "pandas"])
def sas_reader(request, monkeypatch):
    if request.param == "pandas":
        hide(monkeypatch, "pyreadstat")
    return request.param


def assert_holds(path, df, **options):
    found = cj.read(path, **options)
    assert list(found) == list(df)
    for name in df:
        assert found[name].tolist() == pytest.approx(df[name].tolist(), nan_ok=True)


@pytest.mark.parametrize("suffix", ["csv", *BINARY])
def test_python_and_the_command_line_read_each_format_alike(suffix):
    path = store(cohort(), f"f.{suffix}")
    assert_holds(path, cohort())
    assert typed(path) == right() == estimate(cj.read(path, ["a", "y", "age", "site"]))
    assert_holds(Path(path).rename("no_ending"), cohort())


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "dta", "xpt"])
@pytest.mark.parametrize(("ending", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_compressed_files_are_unpacked_unless_cut_short(suffix, ending, module):
    packed = Path(f"f.{suffix}.{ending}")
    packed.write_bytes(module.compress(Path(store(cohort(), f"f.{suffix}")).read_bytes()))
    assert_holds(packed, cohort())
    packed.write_bytes(packed.read_bytes()[:-30])
    with pytest.raises(ValueError, match="cut short"):
        cj.read(packed)


def test_a_zip_archive_must_hold_one_file():
    with zipfile.ZipFile("f.zip", "w") as archive:
        archive.write(store(cohort(), "f.sav"), "study/f.sav")
        archive.writestr("__MACOSX/study/._f.sav", "left by macOS")
    assert_holds("f.zip", cohort())
    with zipfile.ZipFile("f.zip", "a") as archive:
        archive.writestr("pilot.csv", "a,y")
    assert "2 files: 'study/f.sav', 'pilot.csv'" in refusal(f"ate f.zip {ATE}")


def test_the_size_limit_holds_for_what_is_unpacked(monkeypatch):
    Path("f.gz").write_bytes(gzip.compress(b"a,y\n" + b"1,2\n" * 10_000))
    monkeypatch.setattr("causaljack.files._sheet.MOST_BYTES", 20_000)
    assert "Unpacked, the file is too large" in refusal(f"ate f.gz {ATE}")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="It needs a named pipe.")
def test_a_pipe_is_read():
    os.mkfifo("pipe")
    threading.Thread(target=Path("pipe").write_text, args=[cohort().to_csv(index=False)], daemon=True).start()
    assert_holds("pipe", cohort())


@pytest.mark.parametrize("suffix", BINARY)
@pytest.mark.parametrize("share", [0.1, 0.55, 0.9, 0.995])
def test_a_file_that_is_cut_short_is_refused(suffix, share, sas_reader):
    path = Path(store(cohort(), f"f.{suffix}"))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size) | 1])
    with pytest.raises((ValueError, ImportError), match=r"cut short|causaljack\[spss\]"):
        cj.read(path)


def test_stata_labels_that_are_cut_off_are_missed():
    path = Path(store(cohort(), "f.dta", {"a": {0: "placebo", 1: "drug"}}, version=118))
    path.write_bytes(path.read_bytes()[:-60])
    assert "cut short" in refusal(f"ate f.dta {ATE}")


@pytest.mark.parametrize("suffix", BINARY)
def test_a_damaged_file_is_refused(suffix):
    Path(f"f.{suffix}").write_bytes(b"not what it seems" * 99)
    assert "cannot be read as" in refusal(f"ate f.{suffix} {ATE}")


@pytest.mark.parametrize(("suffix", "extra"), [("xlsx", "excel"), ("parquet", "parquet"), ("sav", "spss")])
def test_a_missing_library_names_its_extra(suffix, extra, monkeypatch):
    Path(f"f.{suffix}").write_text("data")
    monkeypatch.setattr("causaljack.files._sheet.find_spec", lambda name: None)
    assert f"causaljack[{extra}]" in refusal(f"ate f.{suffix} {ATE}")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("f.rds", gzip.compress(b"X\n\0\0\0\3\0\4\2\2"), "is R data"),
        ("f.RData", lzma.compress(b"RDX3\nX\n\0\0\0\3"), "is R data"),
        ("f.json", cohort().to_json(orient="records", indent=2).encode(), "is JSON"),
        ("f.txt", cohort().to_json(orient="records", lines=True).encode(), "is JSON"),
        ("f.xls", cohort().to_html().encode("utf-8-sig"), "is HTML"),
        ("f.xls", b'<?xml version="1.0"?><Workbook>', "or XML"),
        ("f.feather", b"ARROW1\0\0", "Feather"),
        ("f.csv.zst", b"\x28\xb5\x2f\xfd\0", "Zstandard"),
        ("f.tgz", gzip.compress(tarfile.TarInfo("f.csv").tobuf()), "tar archive"),
        ("f.xpt", b"**COMPRESSED** **COMPRESSED**", "CPORT"),
        ("f.xlsx", b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "password"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(name, content, message):
    Path(name).write_bytes(content)
    assert message in refusal(f"ate {name} {ATE}")


def test_rows_deleted_in_sas_are_left_out_or_the_extra_is_named(sas_reader):
    store(cohort(), "f.sas7bdat", deleted=[0, 17, 89])
    if sas_reader == "pandas":
        assert "3 deleted rows. Leaving such rows out needs the extra causaljack[sas]" in refusal(
            f"ate f.sas7bdat {ATE}"
        )
    else:
        assert_holds("f.sas7bdat", cohort().drop([0, 17, 89]))


@pytest.mark.parametrize("charset", [0, 20, 29, 62, 140, 227])
def test_a_sas_file_is_read_whatever_character_set_it_declares(charset, sas_reader):
    assert_holds(store(cohort(), "f.sas7bdat", charset=charset), cohort())


@pytest.mark.parametrize("rows", range(30, 36))
@pytest.mark.parametrize("columns", [["a", "y"], ["site", "a", "note"]])
def test_a_transport_files_last_rows_are_neither_lost_nor_invented(rows, columns, sas_reader):
    df = cohort(rows).assign(note=["Crème brûlée, twice a day"] + [""] * (rows - 1))[columns]
    assert_holds(store(df, "f.xpt"), df.replace("", np.nan))


def test_a_transport_file_of_version_8_is_read_or_the_extra_is_named(sas_reader):
    df = cohort().rename(columns={"id": "a_long_name_for_the_id"})
    store(df, "f.xpt", file_format_version=8)
    if sas_reader == "pandas":
        assert "version 8 needs the extra causaljack[sas]" in refusal(f"ate f.xpt {ATE}")
    else:
        assert_holds("f.xpt", df)


def test_a_transport_file_is_refused_with_two_data_sets_or_when_cut_at_a_record(sas_reader):
    content = Path(store(cohort(), "f.xpt")).read_bytes()
    Path("f.xpt").write_bytes(content + content[240:])
    assert "holds 2 data sets" in refusal(f"ate f.xpt {ATE}")
    Path("f.xpt").write_bytes(content[:-800])
    assert "cut short" in refusal(f"ate f.xpt {ATE}")


def test_a_sas_data_set_that_lacks_a_page_is_refused(sas_reader):
    Path("f.sas7bdat").write_bytes(sas7bdat(cohort())[:-8192])
    assert "cut short" in refusal(f"ate f.sas7bdat {ATE}")


def test_user_defined_missing_values_in_spss_are_missing():
    df = cohort()
    df.loc[3, "y"], df.loc[4, "age"], df.loc[5, "site"] = -99, 998, "dk"
    store(df, "f.sav", missing_ranges={"y": [-99], "age": [{"lo": 990, "hi": 999}], "site": ["dk"]})
    assert typed("f.sav", "--drop-missing") == right(cohort().drop([3, 4, 5]))


@pytest.mark.parametrize("engine", ["python_calamine", "openpyxl"])
def test_a_merged_cell_counts_for_each_of_its_rows(engine, monkeypatch):
    hide(monkeypatch, "python_calamine" if engine == "openpyxl" else "openpyxl")
    df = cohort().sort_values("site").reset_index(drop=True)
    book = openpyxl.load_workbook(store(df, "f.xlsx", startrow=2, startcol=1))
    for rows in df.groupby("site").indices.values():
        book.active.merge_cells(f"D{rows[0] + 4}:D{rows[-1] + 4}")
    book.save("f.xlsx")
    assert_holds("f.xlsx", df)
    assert "merged cell" in cj.read("f.xlsx").attrs["notes"][0]


def test_without_columns_a_workbook_must_have_one_table():
    with pd.ExcelWriter("f.xlsx") as workbook:
        pd.DataFrame({"Read me": ["Exported by hand"]}).to_excel(workbook, sheet_name="notes", index=False)
        cohort().to_excel(workbook, sheet_name="data", index=False)
    assert_holds("f.xlsx", cohort())
    with pd.ExcelWriter("f.xlsx", mode="a") as workbook:
        cohort(30).to_excel(workbook, sheet_name="pilot", index=False)
    with pytest.raises(ValueError, match="Choose one with sheet="):
        cj.read("f.xlsx")
    assert_holds("f.xlsx", cohort(30), sheet="pilot")
