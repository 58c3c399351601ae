"""Nothing in a figure is clipped or covered, as measured on what is drawn."""

import io
import pickle
from functools import cache
from itertools import combinations
from unittest import mock

import matplotlib.pyplot as plt
import pytest
from helpers import curve, effect, study
from matplotlib.figure import Figure
from matplotlib.text import Text

import causaljack as cj

LONG = "Household income in $ of 1982, before_tax and transfers, in $1,000s an adult"


def faults(figure):
    """Save the figure as a user would, and list what is clipped or collides in the last drawing."""
    drawn, draw_text, draw_figure = {}, Text.draw, Figure.draw

    def record(text, renderer):
        draw_text(text, renderer)
        if text.get_visible() and text.get_text().strip():
            drawn[text] = Text.get_window_extent(text, renderer).padded(-0.5)

    def restart(figure, renderer):
        drawn.clear()
        draw_figure(figure, renderer)

    with mock.patch.object(Text, "draw", record), mock.patch.object(Figure, "draw", restart):
        figure.savefig(io.BytesIO(), format="raw")
    texts = [(text.get_text(), box) for text, box in drawn.items()]
    panels = [("axes", ax.bbox) for ax in figure.axes]
    legends = [("legend", ax.get_legend().get_window_extent()) for ax in figure.axes if ax.get_legend()]
    return [
        *(("clipped", name) for name, box in texts if figure.bbox.count_contains(box.corners()) < 4),
        *(("collide", a, b) for (a, one), (b, two) in combinations(texts, 2) if one.overlaps(two)),
        *(
            ("covers", a)
            for a, one in texts + legends + panels
            for _, two in panels
            if one is not two and one.overlaps(two)
        ),
    ]


@cache
def result(name):
    df = (
        study()
        .assign(long=lambda d: d.kind.map({"p": LONG, "q": "_q", "r": "r"}))
        .rename(columns={"y": LONG})
    )
    estimators = {
        "binary": effect(outcome="sick"),
        "arms": effect(treatment="long", control="r", outcome=LONG, covariates="x"),
        "curves": curve(group="long"),
        "coefficients": lambda d: d.groupby(d.site % 40).x.mean().rename({3: LONG}),
    }
    return cj.jackknife(estimators[name], df, folds=5)


@pytest.mark.parametrize(
    ("name", "kind", "size"),
    [
        ("binary", "estimate", None),
        ("binary", "estimate", (3.4, 3)),
        ("binary", "balance", (3, 2)),
        ("arms", "estimate", (6.4, 4.8)),
        ("arms", "overlap", (4, 4)),
        ("curves", "estimate", None),
        ("curves", "estimate", (3.4, 3)),
        ("coefficients", "estimate", (6.4, 4.8)),
    ],
)
def test_text_is_neither_clipped_nor_covered(name, kind, size):
    ax = result(name).plot(size and plt.subplots(figsize=size)[1], kind=kind)
    assert not faults(ax.figure)


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_plots_side_by_side_keep_clear_of_each_other(layout):
    figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout=layout)
    figure.suptitle("Figure 1")
    result("binary").plot(axes[0])
    result("curves").plot(axes[1])
    assert not faults(figure)


def test_a_figure_is_fitted_again_after_the_user_changes_it():
    ax = result("curves").plot()
    ax.figure.draw_without_rendering()
    ax.figure.set_size_inches(4, 4)
    ax.set(title=2 * LONG.replace("$", ""), xlim=(0, 8))
    assert not faults(ax.figure)
    assert not ax.get_title("left")


def test_an_empty_figure_is_sized_without_pyplot_and_can_be_pickled():
    few, many = Figure(), Figure()
    result("binary").select("ate").plot(few)
    result("coefficients").plot(many)
    assert not plt.get_fignums()
    assert many.get_figheight() > 4 * few.get_figheight()
    assert not faults(pickle.loads(pickle.dumps(few)))


def test_twin_axes_follow_and_cleared_axes_are_let_go():
    figure, ax = plt.subplots(figsize=(4, 3))
    given, twin = ax.get_position().bounds, result("curves").plot(ax).twinx()
    figure.draw_without_rendering()
    assert twin.get_position().bounds == ax.get_position().bounds != given
    ax.clear()
    figure.draw_without_rendering()
    assert ax.get_position().bounds == given


def test_the_measure_sees_each_kind_of_fault():
    figure, ax = plt.subplots(figsize=(3, 2))
    ax.set(title=LONG.replace("$", ""), xticks=[0.5, 0.51])
    ax.legend(ax.plot([0, 1]), ["line"])
    assert {fault[0] for fault in faults(figure)} == {"clipped", "collide", "covers"}
