"""Codes stay apart, labels keep their meaning, and the output says which is which."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cohort import ATE, coded, cohort, estimate, right, store, typed
from helpers import curve, effect
from shell import refusal, run, table

import causaljack as cj

pytestmark = [
    pytest.mark.usefixtures("empty_folder"),
    pytest.mark.filterwarnings("ignore:.*extreme propensity"),
]
LABELLED = ["f.dta", "f.sav"]
CURVES = "--time age --event a --times 50 --folds 5"


@pytest.mark.parametrize("path", ["f.csv", "f.xlsx", "f.parquet", "f.dta", "f.sav", "f.xpt"])
@pytest.mark.parametrize(
    "codes",
    [
        ("250.1", "250.10", "401.9"),
        ("38", "038", "V10"),
        ("1", "1.0", "1e0"),
        tuple(str(10**17 + i) for i in range(3)),
    ],
)
def test_codes_are_text(path, codes):
    store(coded(*codes), path)
    assert typed(path, "--categorical site") == right()
    assert cj.read(path, categorical="site").site.tolist() == coded(*codes).site.tolist()


@pytest.mark.parametrize("codes", [("250.1", "250.10", "401.9"), ("38", "038", "5")])
def test_numbers_written_like_codes_get_a_warning(codes):
    store(coded(*codes), "f.csv")
    assert "If it is a code, give --categorical site." in run(f"ate f.csv {ATE}").stderr
    with pytest.warns(UserWarning, match=r"give categorical=\['site'\]"):
        cj.read("f.csv")


def test_long_ids_stay_apart():
    for path in ["f.csv", "f.parquet"]:
        assert cj.read(store(cohort().assign(id=lambda df: df.id + 10**17), path)).id.nunique() == 90


@pytest.mark.parametrize("path", ["f.xlsx", "f.parquet", "f.dta", "f.sav", "f.xpt", "f.sas7bdat"])
def test_digits_stored_as_text_are_a_category_but_can_be_an_outcome(path):
    df = coded("10001", "60601", "90210")
    store(df.assign(a=df.a.astype(str), y=df.y.astype(str)), path)
    assert typed(path) == right() == estimate(cj.read(path))


def test_a_measurement_stored_as_text_is_never_a_category_in_silence():
    assert typed(store(cohort().astype({"age": str}), "f.dta")) == right()
    df = cohort().assign(age=lambda df: df.age // 3 - 5)
    store(df.astype({"age": str}), "f.dta")
    assert "For a measurement, give --numeric age." in run(f"ate f.dta {ATE}").stderr
    assert typed("f.dta", "--numeric age") == right(df) == estimate(cj.read("f.dta", numeric="age"))
    assert typed(store(df.astype({"age": str}), "f.xlsx")) == right(df)
    assert typed(store(cohort().astype(str), "f.xlsx")) == right()


@pytest.mark.parametrize("path", LABELLED)
@pytest.mark.parametrize(("zero", "one"), [("Yes", "No"), ("Drug", "Placebo")])
def test_reversed_labels_keep_their_codes_and_the_output_names_them(path, zero, one):
    store(cohort(), path, {"a": {0: zero, 1: one}})
    done = run(f"ate {path} {ATE}")
    assert f"({one} against {zero})" in done.stdout
    assert f"so 1 means {one!r}" in done.stderr
    assert typed(path) == right() == -typed(path, f"--treated {zero}")
    assert typed(path, "--control 0") == right()
    assert f"The events are the rows where a is {one!r}" in run(f"survival {path} {CURVES}").stderr
    assert table(f"survival {path} {CURVES}")["estimate"][0] == pytest.approx(
        curve(time="age", event="a", times=[50]).estimate(cohort()).item()
    )
    with pytest.warns(UserWarning, match=f"so 1 means {one!r}"):
        assert estimate(cj.read(path)) == right()


@pytest.mark.parametrize("path", LABELLED)
def test_an_outcome_of_yes_and_no_counts_the_yeses_whatever_their_code(path):
    ill = cohort().assign(y=lambda df: (df.y > 4).astype(int))
    store(ill.assign(y=1 - ill.y), path, {"y": {0: "Yes", 1: "No"}})
    assert typed(path) == right(ill)
    assert "0 is 'Yes', 1 is 'No'. These are read as 1, 0" in run(f"ate {path} {ATE}").stderr


@pytest.mark.parametrize(
    ("path", "values", "labels"),
    [("f.csv", ["FALSE", "TRUE"], None), ("f.dta", [0, 1], {"censored": {0: "No", 1: "Yes"}})],
)
def test_a_labelled_event_named_for_censoring_gets_its_warning(path, values, labels):
    store(cohort().assign(censored=lambda df: np.array(values)[df.a]), path, labels)
    command = f"survival {path} {CURVES} --event censored"
    assert "If 1 means censored, pass --event-value 0" in run(f"{command} --save r.json").stderr
    assert "The events are the rows where censored is" in run("show r.json").stdout
    assert "Warning" not in run(f"{command} --event-value 0").stderr
    assert table(f"{command} --event-value 0")["estimate"][0] == pytest.approx(
        curve(time="age", event="a", event_value=0, times=[50]).estimate(cohort()).item()
    )


def test_labels_of_text_in_spss_name_their_values():
    df = cohort().assign(a=lambda df: np.array(["C", "T"])[df.a])
    assert typed(store(df, "f.sav", {"a": {"T": "Drug", "C": "Placebo"}}), "--treated drug") == right()


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}])
def test_codes_with_fixed_decimals_are_still_their_numbers(options):
    df = coded(1.0, 2.5, 3.0).assign(a=cohort().a * 1.0, site=lambda df: df.site.mask(df.id < 4, -99))
    store(df, "f.csv", float_format="%.2f", **options)
    assert typed("f.csv", "--categorical site,a --missing=-99 --drop-missing") == right(cohort()[3:])


@pytest.mark.parametrize("path", LABELLED)
def test_yes_and_no_on_other_codes_mean_what_they_say(path):
    store(cohort().assign(a=lambda df: 2 - df.a), path, {"a": {1: "Yes", 2: "No"}})
    assert typed(path) == right() == -typed(path, "--treated 2")
    with pytest.warns(UserWarning, match="1 is 'Yes', 2 is 'No'. These are read as 1, 0"):
        assert estimate(cj.read(path)) == right()


@pytest.mark.parametrize("path", LABELLED)
@pytest.mark.parametrize(
    "labels", [("E", "N", "S"), ("Other", "Other", "S"), ("250.1", "250.10", "9"), "975"]
)
def test_each_labelled_code_is_a_level(path, labels):
    store(coded(1, 2, 3), path, {"site": dict(enumerate(labels, start=1))})
    assert typed(path) == right()
    assert estimate(cj.read(path, categorical="site")) == right()
    assert not cj.read(path, ["a", "y"]).attrs


@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_stata_labels_go_to_the_columns_that_use_them(version):
    path = Path(store(coded(1, 2, 3), "f.dta", {"site": {1: "E", 2: "N", 3: "S"}}, version=version))
    # Name the set of labels after another column.
    name, *others = path.read_bytes().split(b"site\0", 1)
    path.write_bytes(name + b"site\0" + others[0].replace(b"site\0", b"age\0\0"))
    df = cj.read(path)
    assert (df.site.tolist(), df.age.tolist()) == (coded("E", "N", "S").site.tolist(), cohort().age.tolist())


def test_a_labelled_scale_is_a_number_only_when_asked():
    store(coded(1, 2, 3), "f.sav", {"site": {1: "poor", 2: "fair", 3: "good"}})
    scale = effect(outcome="site", covariates=["age"], cross_fit=False)
    with pytest.raises(ValueError, match="must hold numbers"):
        scale.estimate(cj.read("f.sav"))
    found = table("ate f.sav --treatment a --outcome site --covariates age --model glm --no-cross-fit")
    assert found["estimate"][0] == pytest.approx(scale.estimate(cj.read("f.sav", numeric="site"))["ate"])


@pytest.mark.parametrize(
    ("path", "values", "labels", "shown"),
    [
        ("f.csv", ["no", "yes"], None, ["no", "yes"]),
        ("f.csv", ["N", "Y"], None, ["N", "Y"]),
        ("f.dta", [0, 1], {"g": {0: "No", 1: "Yes"}}, ["No", "Yes"]),
        ("f.dta", [0, 1], {"g": {0: "usual", 1: "drug"}}, ["usual", "drug"]),
        ("f.sav", [0, 1], {"g": {0: "women", 1: "men"}}, ["women", "men"]),
    ],
)
def test_groups_keep_the_files_labels_and_answer_to_their_numbers(path, values, labels, shown):
    store(cohort().assign(g=lambda df: np.array(values)[df.id % 2]), path, labels)
    command = f"survival {path} {CURVES} --group g"
    curves = table(f"{command} --save r.json")
    assert list(curves["g"]) == shown == list(cj.read(path, categorical="g").g.cat.categories)
    for contrast in ["1,0", f"{shown[1]},{shown[0]}"]:
        for start in [command, "show r.json"]:
            assert table(f"{start} --contrast {contrast}")["estimate"][0] == pytest.approx(
                curves["estimate"].diff()[1]
            )


def test_an_event_column_that_never_says_yes_has_no_events():
    assert table(f"survival {store(cohort().assign(a='no'), 'f.csv')} {CURVES}")["estimate"][0] == 1


@pytest.mark.parametrize("path", ["f.csv", "f.xlsx", "f.dta"])
def test_the_label_na_can_be_kept_while_it_is_missing_among_numbers(path):
    store(coded("AS", "NA", "EU").assign(y=lambda df: df.y.mask(df.id == 1)), path)
    if path == "f.csv":
        Path(path).write_text(Path(path).read_text().replace(",\n", ",NA\n"))
    assert "give --not-missing NA" in run(f"ate {path} {ATE} --drop-missing").stderr
    assert typed(path, "--not-missing NA --drop-missing") == right(cohort()[1:])


def test_a_refusal_of_missing_labels_says_how_to_keep_them():
    store(coded("mild", "Null", "severe"), "f.csv")
    assert "If 'Null' is a label in 'site', give --not-missing Null." in refusal(f"ate f.csv {ATE}")


@pytest.mark.parametrize("word", [".a", ".Z", "._", "#DIV/0!"])
def test_special_codes_are_missing(word):
    store(cohort().assign(age=lambda df: df.age.mask(df.id == 4)), "f.csv", na_rep=word)
    assert pd.isna(cj.read("f.csv").age).tolist() == (cohort().id == 4).tolist()
