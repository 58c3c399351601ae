"""What a forest plot draws and prints."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, effect, study
from numpy.testing import assert_allclose

import causaljack as cj


def panels(ax):
    """From the top: each panel, and its rows as label, drawn limits and printed texts."""
    ax.figure.draw_without_rendering()
    found = []
    for panel in sorted(ax.figure.axes, key=lambda panel: -panel.bbox.y0):
        rows = [
            (panel.get_yticklabels()[int(y)].get_text(), (low, high), [t.get_text() for t in texts])
            for (low, y), (high, _) in panel.collections[0].get_segments()
            for texts in [[t for t in panel.texts if t.xy[1] == y and t.xycoords[1] == "data"]]
        ]
        found.append((panel, rows))
    return found


def numbers(text):
    return [float(n.replace("−", "-").replace(",", "")) for n in re.findall(r"[−\d][\d.,e+−]*", text)]


def test_each_kind_of_quantity_has_a_panel_and_each_row_its_numbers():
    df = study()
    result = cj.jackknife(effect(outcome="sick"), df)
    ax = result.plot()
    found = panels(ax)
    assert [(panel.get_xscale(), panel.get_xlabel()) for panel, _ in found] == [
        ("log", "Ratio (log scale)"),
        ("linear", "Difference in risk of sick"),
        ("linear", "Risk of sick"),
    ]
    assert found[1][0] is ax
    expected = {
        "Risk ratio": ("risk_ratio", 300),
        "Odds ratio": ("odds_ratio", 300),
        "Risk difference": ("ate", 300),
        "Risk under treatment": ("mean_treated", df.a.sum()),
        "Risk under control": ("mean_control", 300 - df.a.sum()),
    }
    rows = [row for _, own in found for row in own]
    assert [label for label, _, _ in rows] == list(expected)
    for (_, limits, (printed, size)), (name, count) in zip(rows, expected.values(), strict=True):
        interval = result.interval().loc[name]
        assert_allclose(limits, interval[["lower", "upper"]])
        assert_allclose(numbers(printed), interval, atol=np.ptp(limits) / 30)
        assert size == str(count)
    assert [len(panel.collections) for panel, _ in found] == [3, 3, 2]  # a risk has no null line


def test_subgroups_and_arms_are_rows_under_one_measure():
    df = study(600)
    result = cj.jackknife(effect(treatment="kind", control="q", group="z", covariates="x"), df)
    (_, differences), (_, means) = panels(result.plot())
    assert [label for label, _, _ in differences[:2]] == [f"z = 0, kind = {k} vs kind = q" for k in "pr"]
    assert_allclose(differences[3][1], result.interval().loc[(1, "ate[r]"), ["lower", "upper"]])
    assert means[0][0] == "z = 0, Mean if kind = q"
    assert means[0][2][1] == str(len(df.query("z == 0 and kind == 'q'")))


@pytest.mark.filterwarnings("ignore")
def test_a_limit_that_no_axis_can_show_ends_in_an_arrow():
    df = study(60).assign(rare=0)
    df.loc[[*df.index[df.a == 1][:1], *df.index[df.a == 0][:4]], "rare"] = 1
    result = cj.jackknife(effect(outcome="rare", covariates="x"), df).select("risk_ratio")
    ((ax, [(_, limits, (printed, _))]),) = panels(result.plot())
    assert limits == ax.get_xlim()
    assert [line.get_marker() for line in ax.lines] == ["<", ">"]
    assert numbers(printed)[2] == pytest.approx(result.interval()["upper"].iloc[0], rel=0.05)
    assert ax.collections[1].get_facecolors().tolist() == [[1, 1, 1, 1]]
    assert ax.get_legend().get_texts()[0].get_text() == "Unreliable: few events"


@pytest.mark.parametrize("unit", [1e-12, 1e-3, 1e5, 1e12])
def test_the_printed_numbers_are_right_in_any_unit(unit):
    result = cj.jackknife(lambda d: pd.Series({"far": 1000 + d.y.mean(), "near": d.x.mean()}) * unit, study())
    ((_, rows),) = panels(result.plot())
    for (_, limits, texts), (_, interval) in zip(rows, result.interval().iterrows(), strict=True):
        assert_allclose(numbers(texts[0]), interval, rtol=0, atol=np.ptp(limits) / 30)


def test_the_returned_axes_relabel_the_rows_of_all_panels():
    ax = cj.jackknife(effect(), study()).plot()
    ax.set_yticks(range(3), ["Effect", "All", "None"])
    found = panels(ax)
    assert [[label for label, _, _ in rows] for _, rows in found] == [["Effect"], ["All", "None"]]
    assert [panel.get_ylim() for panel, _ in found] == [(0.65, -0.65), (2.65, 0.35)]


def test_a_result_that_saved_no_sizes_prints_none():
    found = panels(cj.load(DATA / "saved" / "v1" / "effect.json").plot())
    assert {len(texts) for _, rows in found for _, _, texts in rows} == {1}


def test_a_selected_measure_still_names_the_axis_and_the_column(tmp_path):
    result = cj.jackknife(effect(outcome="sick", group="z", covariates=["kind"]), study(), folds=5)
    result.select("odds_ratio", level=1).save(tmp_path / "ratios.json")
    ratios = cj.load(tmp_path / "ratios.json")
    assert ratios.plot().get_xlabel() == "Odds ratio (log scale)"
    ratios.contrast(1, 0, kind="ratio").report(tmp_path / "table.md")
    assert "| Ratio of odds ratio (95% CI) |" in (tmp_path / "table.md").read_text(encoding="utf-8")


def test_risks_stay_risks_in_a_ratio_and_a_subgroups_table_has_its_size(tmp_path):
    df = study()
    result = cj.jackknife(effect(outcome="sick", group="z", covariates=["kind"]), df, folds=5)
    ratio = result.select(["mean_treated", "mean_control"], level=1).contrast(1, 0, kind="ratio")
    assert ratio.plot().get_xlabel().startswith("Ratio of risk of sick")
    result.select(1).report(tmp_path / "table.md")
    assert f"| Risk ratio | {df.z.sum()} |" in (tmp_path / "table.md").read_text(encoding="utf-8")
