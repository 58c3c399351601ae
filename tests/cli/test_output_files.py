"""No output flag replaces a file of another kind, or a read-only one."""

from pathlib import Path

import pytest
from helpers import study
from shell import refusal, run

pytestmark = pytest.mark.usefixtures("empty_folder")
SURVIVAL = "survival study.csv --time time --event event --times 5"
FIGURES = [f"{SURVIVAL} --plot", "show r.json --plot", "demo --plot", "study survival --runs 1 --plot"]


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *((f"{SURVIVAL} --save", name) for name in ["other.csv", "settings.json"]),
        *((command, "data.png") for command in FIGURES),
        ("study survival --runs 1 --checkpoint", "other.jsonl"),
    ],
)
def test_another_file_is_left_alone(command, name):
    study().to_csv("study.csv")
    Path(name).write_text('{"format": "mine"}\n')
    assert f"{name} is not a" in refusal(f"{command} {name}")
    assert Path(name).read_text() == '{"format": "mine"}\n'


@pytest.mark.parametrize("command", [f"{SURVIVAL} --save", *FIGURES, "study survival --runs 1 --checkpoint"])
def test_a_read_only_file_is_left_alone(command):
    Path("kept.png").touch(0o444)
    assert "read-only" in refusal(f"{command} kept.png")


@pytest.mark.parametrize("ending", ["png", "pdf", "svg", "jpg", "tif", "eps"])
def test_an_earlier_output_is_replaced(ending):
    study().to_csv("study.csv")
    saved = set()
    for seed in (1, 2):
        assert run(f"{SURVIVAL} --seed {seed} --save r.json --plot f.{ending}").exit_code == 0
        saved.add(Path("r.json").read_text())
    assert len(saved) == 2


def test_a_link_to_the_data_is_not_written_through():
    study().to_csv("study.csv")
    Path("copy.csv").hardlink_to("study.csv")
    Path("r.json").symlink_to("copy.csv")
    assert "would be overwritten" in refusal(f"{SURVIVAL} --save r.json")
