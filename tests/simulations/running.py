"""The command line shared by the simulation scripts."""

import argparse
from pathlib import Path

import pandas as pd

from causaljack.studies._harness import Harness
from causaljack.studies._report import markdown, scores, with_error


def cell(name, found):
    if found.ndim < 3:
        return f"mean {with_error(found, 3)}, SD {found.std():.3f}"
    return "{Coverage (%)} / {Width}".format_map(scores(found, simultaneous=name.endswith("band")))


def main(description, parts):
    """`parts` maps a name to its default number of runs and its trials. Names ending in "band" are joint."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--runs", type=int)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--checkpoint", type=Path)
    options = parser.parse_args()
    runs, trials = parts[options.part]
    runs = options.runs or runs
    harness = Harness(n_jobs=options.jobs, checkpoint=options.checkpoint)
    outcomes = harness.collect(options.part, {name: (trial, runs) for name, trial in trials.items()})
    rows = [
        {"Design": design} | {name: cell(name, found) for name, found in methods.items()}
        for design, methods in outcomes.items()
    ]
    print(f"Coverage (%) / mean width, ± Monte Carlo SE, {runs} runs\n")
    print(markdown(pd.DataFrame(rows)))
