"""The commands give the library's numbers, and short messages."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import curve, dose_curve, effect, study
from numpy.testing import assert_allclose
from shell import refusal, run, table

import causaljack as cj

ATE = "ate study.csv --treatment a --outcome y --covariates x,z,kind --model glm"
SURVIVAL = "survival study.csv --time time --event event"
DOSE = "dose-response study.csv --dose dose --outcome y --covariates x,z --knots 4"
LIMITS = ["estimate", "lower", "upper"]


@pytest.fixture(autouse=True)
def _in_a_folder_with_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study().to_csv("study.csv", index=False)


@pytest.mark.parametrize(
    ("command", "estimator", "options"),
    [
        (ATE, effect(), {}),
        (
            f"{ATE} --estimator aipw --estimand att --weights w --no-cross-fit",
            effect(cj.AIPW, estimand="att", weights="w", cross_fit=False),
            {},
        ),
        (
            f"{ATE} --treated 0 --propensity-bound 0.01 --method refit --folds 4 --seed 3",
            effect(treated=0, propensity_bound=0.01),
            {"method": "refit", "folds": 4, "random_state": 3},
        ),
        (
            f"{ATE} --propensity 0.5 --cluster site --repeats 2",
            effect(propensity=0.5, propensity_model="ensemble"),
            {"cluster": "site", "repeats": 2},
        ),
        (
            f"{SURVIVAL} --group a --adjust-for x,z --times 2,5",
            curve(group="a", adjust_for=["x", "z"], times=[2, 5]),
            {},
        ),
        (
            f"{SURVIVAL} --horizon 9 --event-value 0 --folds kind",
            curve(cj.RestrictedMean, horizon=9, event_value=0),
            {"folds": "kind"},
        ),
        (
            f"{SURVIVAL.replace('event event', 'event kind')} --cause P --censored r",
            curve(cj.CumulativeIncidence, event="kind", cause="p", censored="r"),
            {},
        ),
        (
            f"{DOSE} --doses 1,2 --smoothness 1 --penalty 0.01",
            dose_curve(doses=[1, 2], smoothness=1, penalty=0.01),
            {},
        ),
    ],
)
def test_flags_give_the_librarys_numbers(command, estimator, options):
    assert_allclose(
        table(f"{command} --level 0.9")[LIMITS], cj.jackknife(estimator, study(), **options).interval(0.9)
    )


def test_the_default_output_says_what_was_done():
    text = run(ATE).stdout
    for part in ["effect of a (1 against 0) on y", "300 rows", "method reuse", "95%", "degrees", "seed 0"]:
        assert part in text


def test_json_is_alone_on_standard_output_and_warnings_go_to_standard_error():
    done = run(f"{SURVIVAL} --group a --contrast 1,0 --times 5,500 --json")
    document = json.loads(done.stdout, parse_constant=pytest.fail)
    with pytest.warns(UserWarning, match="Follow-up"):
        band = cj.jackknife(curve(group="a", times=[5, 500]), study()).contrast(1, 0).band()
    assert_allclose([row["band_upper"] for row in document["results"]], band["upper"])
    assert (document["rows"], document["folds"]) == (300, 20)
    assert done.stderr.startswith("Warning: Follow-up in a = 0 ends")


def test_quantiles_say_when_they_are_not_reached():
    study().assign(event=lambda d: d.event * (d.time < 12)).to_csv("study.csv")
    text = run(f"{SURVIVAL} --quantiles 0.5,0.9 --cluster site").stdout
    assert all(part in text for part in ["not reached", "60 clusters", "degrees of freedom"])
    assert_allclose(
        table(f"{SURVIVAL} --quantiles 0.5")[LIMITS[:1]], curve().quantiles(study(), 0.5)[LIMITS[:1]]
    )


def test_a_saved_result_is_shown_at_another_level_and_plotted():
    assert run(f"{DOSE} --doses 1,2,3 --save curve.json --plot first.pdf").exit_code == 0
    shown = table("show curve.json --level 0.8 --relative-to 1 --plot again.png")
    assert_allclose(shown["band_lower"], cj.load("curve.json").relative_to(1).band(0.8)["lower"])
    assert Path("first.pdf").read_bytes()[:4] == b"%PDF"
    assert Path("again.png").read_bytes()[1:4] == b"PNG"


def test_a_users_text_is_no_formula_or_terminal_code():
    study().assign(kind=lambda d: d.kind.map({"p": "=1+1", "q": "@x", "r": "\x1b[2J"})).rename(
        columns={"kind": "+g"}
    ).to_csv("study.csv")
    assert set(table(f"{SURVIVAL} --group +g")["'+g"]) == {"'=1+1", "'@x", r"\x1b[2J"}
    assert "\x1b" not in run(f"{SURVIVAL} --group +g").stdout


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (ATE.replace("study.csv", "absent.csv"), "absent.csv does not exist"),
        (ATE.replace("x,z", "x,doze"), "'doze' is not in the file. Did you mean 'dose'"),
        (ATE.replace("x,z", "x,a"), "'a' is given as treatment and as covariates"),
        (ATE.replace("treatment a", "treatment kind").replace(",kind", ""), "using --control."),
        (f"{ATE} --json --csv", "cannot be used together"),
        (f"{ATE} --level 95", "such as 0.95"),
        (f"{ATE} --folds 2.5", "whole number"),
        (f"{ATE} --categorical dose", "'dose', which is not a covariate"),
        (f"{ATE} --sheet first", "--sheet does not apply"),
        (f"{ATE} --save study.csv", "would be overwritten"),
        (f"{ATE} --save nowhere/r.json", "folder does not exist"),
        (f"{ATE} --plot figure.docx", "'.png'"),
        (f"{ATE} --bias-corrected", "--method refit"),
        (f"{SURVIVAL} --times soon", "--times takes numbers"),
        (f"{SURVIVAL} --horizon 5 --times 2", "--times and --horizon cannot"),
        (f"{SURVIVAL} --quantiles 0.5 --plot a.png", "--quantiles and --plot cannot"),
        (f"{SURVIVAL} --censored 0", "goes with --cause"),
        (f"{SURVIVAL} --adjust-for x", "needs --group"),
        ("show study.csv", "not a saved causaljack result"),
        ("show absent.json", "absent.json: No such file"),
        ("study weather", "'ate', 'survival', 'dose-response'"),
    ],
)
def test_bad_input_gets_a_short_message(command, message):
    last = refusal(command).splitlines()[-1]
    assert last.startswith("Error: ")
    assert message in last


def test_help_has_examples_and_imports_nothing_heavy():
    code = (
        "import sys; from causaljack.cli import main\n"
        "try: main()\n"
        "finally: print(sorted({'numpy', 'pandas', 'sklearn'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, "ate", "--help"], capture_output=True, text=True, check=True
    )
    assert "causaljack ate study.csv" in done.stdout
    assert done.stdout.endswith("[]\n")


@pytest.mark.skipif(sys.platform == "win32", reason="It sends a POSIX signal.")
def test_ctrl_c_stops_a_parallel_study_with_one_line_and_keeps_its_runs():
    command = [sys.executable, "-m", "causaljack", "study", "survival", "--jobs", "2"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(
            signal.SIGINT, signal.SIG_DFL
        ),  # ignored when tests run in the background
    ) as process:
        checkpoint = Path("causaljack-study-survival.jsonl")
        while process.poll() is None and not (checkpoint.exists() and checkpoint.read_text().count("\n") > 1):
            time.sleep(0.1)
        os.killpg(process.pid, signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == ("Interrupted.\n", 130)
    assert checkpoint.exists()


def test_ctrl_c_between_two_runs_also_gives_one_line():
    code = (
        "import sys, causaljack.studies._harness as harness, causaljack.cli as cli\n"
        "def interrupt(*_, **__): raise KeyboardInterrupt\n"
        "harness.print = interrupt\n"
        "sys.argv[1:] = ['study', 'survival', '--jobs', '2']\n"
        "cli.main()"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.stderr, done.returncode) == ("Interrupted.\n", 130)


def test_the_demo_prints_three_results_and_saves_the_figure():
    done = run("demo")
    lower, upper = map(float, re.search(r"\nate +\S+ +\S+ +(\S+) +(\S+)", done.stdout).groups())
    assert 2 < lower < 3.4 < upper < 5  # Hernán and Robins find 3.4 kg
    assert done.stdout.count("simultaneous band") == 2
    assert Path("causaljack-demo.png").stat().st_size > 50_000
