"""What plots and printed results contain."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import curve, dose_curve, effect, study
from numpy.testing import assert_allclose

import causaljack as cj


def test_a_survival_plot_has_steps_both_limits_and_the_numbers_at_risk():
    df, ax = study(), plt.subplots()[1]
    result = cj.jackknife(curve(times=np.arange(0.25, 55.1, 0.25)), df)
    assert result.plot(ax, level=0.9) is ax
    lower, upper, estimate = ax.lines[:3]
    assert estimate.get_drawstyle() == "steps-post"
    assert_allclose(
        np.transpose([line.get_ydata() for line in (estimate, lower, upper)]), result.interval(0.9)
    )
    shaded = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose(
        [shaded.min(), shaded.max()], [result.band(0.9)["lower"].min(), result.band(0.9)["upper"].max()]
    )
    assert [text.get_text() for text in ax.texts] == [
        "Number at risk",
        *(str((df.time >= t).sum()) for t in ax.get_xticks()),
    ]
    assert ax.collections[1].get_offsets()[:, 0].tolist() == list(result.summary().query("flag != ''").index)
    assert ax.get_xlabel() == "time"


def shaded_spans(ax):
    shapes = [c.get_paths()[0].vertices[:, 0] for c in ax.collections if "Poly" in type(c).__name__]
    return [(x.min(), x.max()) for x in shapes]


@pytest.mark.parametrize(
    "make",
    [
        lambda df: cj.jackknife(curve(times=[1, 3]), df),
        lambda df: cj.jackknife(curve(times=[1, 3], group="a"), df).contrast(1, 0),
        lambda df: cj.jackknife(curve(times=[1, 2, 3]), df).map(np.log),
        lambda df: cj.jackknife(dose_curve(doses=[1, 2, 3]), df),
        lambda df: cj.jackknife(lambda d: pd.Series({t: (d.y > t).mean() for t in (0.0, 1.0, 2.0)}), df),
    ],
)
def test_a_sparse_grid_is_drawn_as_points_with_bars(make):
    result = make(study())
    ax = result.plot()
    assert not shaded_spans(ax)
    for bars, limits in zip(ax.collections, (result.band(), result.interval()), strict=False):
        assert_allclose(np.array(bars.get_segments())[:, :, 1], limits[["lower", "upper"]])
    assert ax.lines[0].get_linestyle() == "None"
    assert_allclose(ax.lines[0].get_ydata(), result.estimate)


def test_a_curve_breaks_at_a_gap_in_its_grid():
    result = cj.jackknife(curve(times=[*np.linspace(1, 5, 30), 20]), study())
    assert shaded_spans(result.plot()) == [(1, 5)]


@pytest.mark.parametrize("rounded", [False, True])
def test_a_grid_of_all_event_times_is_a_curve_however_few_they_are(rounded):
    df = study(80).assign(time=lambda d: np.ceil(d.time / 3) if rounded else d.time)
    result = cj.jackknife(curve(group="a"), df)
    times = result.select(0).estimate.index
    for derived in (result, result.contrast(1, 0), result.select(0).map(np.log)):
        assert set(shaded_spans(derived.plot())) == {(times[0], times[-1])}


def test_the_null_line_is_where_the_p_value_tests():
    def nulls(ax):
        return {x for axes in ax.figure.axes for c in axes.collections[2:] for (x, _), _ in c.get_segments()}

    means = cj.jackknife(lambda d: d[["z", "sick"]].mean(), study())
    assert nulls(means.plot()) == {0}
    assert nulls(means.plot(scale="log")) == nulls(means.map(lambda e: e.z / e.sick).plot()) == set()
    assert nulls(means.map(np.exp).plot()) == nulls(means.map(np.exp).plot(scale="log")) == {1}
    ratio = cj.jackknife(curve(group="z"), study()).map(lambda e: e[1] / e[0], null=1)
    assert list(ratio.plot().lines[-1].get_ydata()) == [1, 1]


def test_a_forest_plot_puts_ratios_on_their_own_logarithmic_axis():
    result = cj.jackknife(effect(outcome="sick"), study())
    differences, ratios = result.plot().figure.axes
    assert (differences.get_xscale(), ratios.get_xscale()) == ("linear", "log")
    for axes, labels in [
        (differences, ["ate", "mean_treated", "mean_control"]),
        (ratios, ["risk_ratio", "odds_ratio"]),
    ]:
        segments = np.array(axes.collections[0].get_segments())
        assert_allclose(segments[:, :, 0], result.interval().loc[labels, ["lower", "upper"]])
        assert [differences.get_yticklabels()[int(y)].get_text() for y in segments[:, 0, 1]] == labels
    assert "sick" in differences.get_xlabel()


def test_diagnostic_plots_show_their_tables():
    result = cj.jackknife(effect(outcome_model="ensemble"), study(), folds=4)
    tables = result.diagnostics
    assert_allclose(
        result.plot(kind="balance").collections[1].get_offsets()[:, 0], tables["balance"]["after"]
    )
    assert_allclose(
        result.plot(kind="ensemble").collections[0].get_offsets()[:, 0], tables["ensemble"]["weight"]
    )
    assert_allclose(result.plot(kind="overlap").patches[0].get_data().values, tables["overlap"]["a = 0"])
    shares = [bar.get_height() for bar in result.plot(kind="spectrum").patches]
    assert_allclose(shares, np.linalg.eigvalsh(result.corr)[:0:-1] / 3)


@pytest.mark.parametrize(
    "estimator",
    [
        curve(time=r"$\nope$", group="kind", times=[3, 6, 9]),
        effect(outcome=r"$\nope$", group="kind", covariates="x"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*extreme propensity")
def test_a_users_text_is_never_math_or_markup(estimator):
    df = study().assign(kind=lambda d: d.kind.map({"p": "<script>", "q": r"$\no{$", "r": "_hidden"}))
    result = cj.jackknife(estimator, df.rename(columns={"time": r"$\nope$"}))
    ax = result.plot()
    ax.figure.canvas.draw()  # fails on bad math
    assert "_hidden" in " ".join(t.get_text() for t in [*ax.texts, *ax.get_yticklabels()])
    assert "<script>" not in result._repr_html_()
    assert "&lt;script&gt;" in result._repr_html_()


def test_a_printed_result_says_what_was_done():
    text = repr(cj.jackknife(effect(estimand="att"), study(), folds=20, random_state=3))
    for part in [
        "TMLE: effect of a (1 against 0) on y among the treated",
        "300 rows",
        "reuse",
        "19 degrees",
        "seed 3",
    ]:
        assert part in text
