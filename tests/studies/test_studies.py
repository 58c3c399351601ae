"""The studies run, resume and score correctly, and their simulators have the stated truths."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import curve
from numpy.testing import assert_allclose
from shell import run

import causaljack as cj
from causaljack.studies import Harness
from causaljack.studies._report import hits, scores
from causaljack.studies._survival import _bootstrap_curves


@pytest.mark.parametrize(
    ("name", "published"),
    [("ate", "(86.6)"), ("survival", "94.6 / 0.239"), ("dose-response", "(76.8 / 0.74)")],
)
def test_each_study_prints_its_tables_beside_the_papers(name, published, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = run(f"study {name} --runs 1 --bootstrap 5 --plot figure.png")
    assert done.exit_code == 0, done.stderr
    assert published in done.stdout
    assert not re.search(r"\bnan\b", done.stdout)
    assert [path.name for path in Path().iterdir()] == ["figure.png"]


def test_a_study_resumes_after_an_interruption_with_the_same_numbers(tmp_path):
    seeds, path = [], tmp_path / "runs.jsonl"

    def trial(seed):
        seeds.append(seed)
        return {"value": np.random.default_rng(seed).random(2)}

    designs = {"one": (trial, 4), "two": (trial, 2)}
    whole = Harness(checkpoint=path).collect("test", designs)
    path.write_bytes(path.read_bytes()[:-70])  # loses the last run, and cuts the one before
    for harness in (Harness(checkpoint=path), Harness(checkpoint=path), Harness(n_jobs=2)):
        assert_allclose(harness.collect("test", designs)["one"]["value"], whole["one"]["value"], rtol=0)
    assert len(set(seeds)) == 6
    assert seeds[6:] == seeds[4:6]
    with pytest.raises(ValueError, match="not a checkpoint of this study"):
        Harness(seed=1, checkpoint=path).collect("test", designs)


def test_scores_are_coverage_and_width_with_monte_carlo_errors():
    limits = pd.DataFrame({"lower": [0, 0], "upper": [1, 3]})
    found = np.array([hits(limits, truth) for truth in ([1, 1], [2, 2])])
    assert scores(found) == {"Coverage (%)": "75.0 ± 25.0", "Width": "2.000 ± 0.000"}
    assert scores(found, simultaneous=True)["Coverage (%)"] == "50.0 ± 50.0"


def test_the_vectorised_bootstrap_equals_refitting_a_resample():
    df, truth = cj.datasets.simulate_survival()
    counts = np.random.default_rng(3).multinomial(200, np.full(200, 1 / 200))
    resample, km = df.sort_values("time").iloc[np.repeat(range(200), counts)], curve(times=truth.index)
    assert_allclose(
        np.squeeze(_bootstrap_curves(df, truth.index, 1, 3)),
        [km.estimate(resample), km.analytic_se(resample)],
    )


def test_the_survival_simulator_has_its_truth():
    df, truth = cj.datasets.simulate_survival(100_000)
    assert_allclose(curve(times=truth.index).estimate(df), truth, atol=0.01)


@pytest.mark.parametrize("scenario", "AD")
def test_the_ate_simulator_has_its_truth(scenario):
    df, truth = cj.datasets.simulate_ate(100_000, scenario=scenario)

    def terms(d):
        return np.column_stack([np.ones(len(d)), d.drop(columns="Y"), d.W5 * d.W6, d.W7**2, d.A * d.W5])

    coefficients = np.linalg.lstsq(terms(df), df.Y)[0]
    treated, control = ((terms(df.assign(A=arm)) @ coefficients).mean() for arm in (1, 0))
    assert_allclose(truth, [treated - control, treated, control], atol=0.03)


@pytest.mark.parametrize(("dgp", "centre", "spread"), [(1, 2, 2), (2, 2.5, 1.3), (3, 2, 2), (4, 2.5, 1)])
def test_the_dose_response_simulator_has_its_truth(dgp, centre, spread):
    df, truth = cj.datasets.simulate_dose_response(1_000_000, dgp=dgp, doses=[1, 2.5, 3.2], random_state=1)
    for dose, value in truth.items():  # weighting by the known density of the dose removes the confounding
        near = df[(df.A - dose).abs() < 0.03]
        weights = np.exp(((near.A - centre + 0.5 * near.W) / spread) ** 2 / 2)
        assert np.average(near.Y, weights=weights) == pytest.approx(value, abs=0.03)
