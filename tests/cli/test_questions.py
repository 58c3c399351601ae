"""Ratios, tests, diagnostics and reports from the command line equal the library's."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import curve, effect, study
from numpy.testing import assert_allclose
from shell import refusal, run, table

import causaljack as cj

pytestmark = pytest.mark.usefixtures("empty_folder")
ATE = "ate f.csv --treatment a --outcome sick --model glm --folds 5"
EFFECTS = cj.jackknife(effect(outcome="sick", group="z", covariates=["kind"]), study(), folds=5)
CURVES = cj.jackknife(curve(group="kind", times=[2, 5]), study(), folds=5)


@pytest.fixture(autouse=True)
def _files(empty_folder):
    study().to_csv("f.csv")
    EFFECTS.save("effects.json")
    CURVES.save("curves.json")


def test_a_ratio_and_its_tests():
    command = "survival f.csv --time time --event event --group kind --times 2,5 --folds 5"
    command += " --contrast p,q --ratio --test --test-equal"
    ratio, found = CURVES.contrast("p", "q", kind="ratio"), table(command)
    assert_allclose(found["band_lower"], ratio.band()["lower"])
    document = json.loads(run(f"{command} --json").stdout)
    for name, expected in [("test", ratio.test()), ("test_equal", CURVES.test(equal=True))]:
        assert_allclose([document[name]["p_value"], *found[f"{name}_p_value"]], expected.p_value)
        assert repr(expected) in run(command).stdout
    relative = table("show curves.json --relative-to 2 --ratio")
    assert_allclose(relative["upper"], CURVES.relative_to(2, kind="ratio").interval()["upper"])


def test_select_finds_the_level_of_its_labels():
    found = table("show effects.json --select odds_ratio --contrast 1,0 --ratio")
    expected = EFFECTS.select("odds_ratio", level=1).contrast(1, 0, kind="ratio")
    assert_allclose(found["p_value"], expected.summary()["p_value"])
    assert_allclose(table("show curves.json --select 5 --select r,p")["se"], CURVES.se[[("r", 5), ("p", 5)]])
    assert "Did you mean 'ate'" in refusal("show effects.json --select atee")


def test_every_diagnostic_is_listed_shown_and_exported():
    listing, text = run("show effects.json").stdout, run("show effects.json --diagnostics all").stdout
    document = json.loads(
        run("show effects.json --diagnostics all --json").stdout, parse_constant=pytest.fail
    )
    assert list(document["diagnostics"]) == list(EFFECTS.diagnostics)
    for name, expected in EFFECTS.diagnostics.items():
        assert name in listing
        assert f"Diagnostic: {name}" in text
        found = table(f"show effects.json --diagnostics {name}").iloc[:, -expected.shape[1] :]
        numeric = (expected.dtypes.map(lambda dtype: dtype.kind in "iuf")).to_numpy(bool)
        assert_allclose(found.loc[:, numeric], expected.loc[:, numeric])
        assert len(document["diagnostics"][name]) == len(expected)


def test_the_number_needed_to_treat_follows_the_level():
    found = table("show curves.json --contrast p,q --level 0.5 --diagnostics number_needed_to_treat")
    assert_allclose(found["lower"], 1 / CURVES.contrast("p", "q").interval(0.5).abs().max(axis=1))


def test_a_warning_names_a_flag_that_reaches_its_diagnostic():
    command = f"{ATE} --covariates x --propensity-bound 0.4"
    flag = re.search(r"\((--diagnostics \w+)\)", run(command).stderr)[1]
    assert "Diagnostic: overlap" in run(f"{command} {flag}").stdout


def test_a_report_has_what_only_the_command_knew():
    study().assign(x=lambda d: d.x.where(np.arange(300) > 20)).to_csv("f.csv")
    assert run(f"{ATE} --covariates x --impute 2 --save r.json --report r.tex --level 0.9").exit_code == 0
    assert r"90\%" in Path("r.tex").read_text(encoding="utf-8")
    record = cj.load("r.json")._record
    assert ("imputed", "x") in record.design
    assert "The imputation models used a, sick, x." in record.description.account.details
    assert run(f"{ATE} --report r.html").exit_code == 0
    assert "not adjusted for confounding" in Path("r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("flag", ["--test", "--diagnostics balance", "--plot p.svg --plot-kind overlap"])
def test_what_only_the_result_can_refuse_does_not_cost_the_estimates(flag):
    done = run(f"show curves.json {flag}")
    assert (done.exit_code, done.stderr[:6]) == (1, "Error:")
    assert "band_lower" in done.stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--ratio", "goes with --contrast"),
        ("--test --scale identity", "default limits"),
        ("--csv --diagnostics all", "one table"),
        ("--no-band", "Give --plot FILE"),
        ("--plot p.png --label Quit", "OLD=>NEW"),
        ("--report r.docx", ".html"),
        ("--report mine.md", "not an earlier report"),
        ("--report nowhere/r.html", "folder does not exist"),
    ],
)
def test_bad_flags_are_refused_before_the_data_are_read(flags, message):
    Path("mine.md").write_text("# Notes\n")
    assert message in refusal(f"survival absent.csv --time time --event event {flags}")


def test_quantiles_refuse_what_they_cannot_give():
    command = "survival f.csv --time time --event event --quantiles 0.5"
    for flag in ["--test", "--diagnostics all", "--report r.html", "--select 1"]:
        assert "cannot be used together" in refusal(f"{command} {flag}")


def test_plot_flags_reach_the_figure(monkeypatch):
    asked, figure = [], cj.JackknifeResult._figure
    monkeypatch.setattr(
        cj.JackknifeResult, "_figure", lambda r, **given: asked.append(given) or figure(r, **given)
    )
    flags = "--no-band --pointwise --no-censoring-marks --no-at-risk --label 'Survival=>Alive = free'"
    assert run(f"show curves.json --plot p.svg {flags}").exit_code == 0
    assert [asked[0][name] for name in ("band", "pointwise", "censoring", "at_risk")] == [0, 1, 0, 0]
    assert "Alive = free" in Path("p.svg").read_text(encoding="utf-8")
    assert run("show effects.json --plot p.svg --plot-kind balance --level 0.9").exit_code == 0
    assert asked[1] == {"kind": "balance"}


def test_a_reference_may_be_a_label():
    found = table("show effects.json --select ate --relative-to 1")
    assert_allclose(found["se"], EFFECTS.select("ate", level=1).relative_to(1).se)
    assert "takes one dose, time or label" in refusal("show effects.json --relative-to 0,1")
