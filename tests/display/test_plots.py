"""What plots and printed results contain."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import curve, dose_curve, effect, study
from numpy.testing import assert_allclose

import causaljack as cj


def test_a_survival_plot_has_steps_a_band_and_the_numbers_at_risk():
    df, ax = study(), plt.subplots()[1]
    result = cj.jackknife(curve(), df)
    assert result.plot(ax, level=0.9) is ax
    (line,) = ax.lines
    assert line.get_drawstyle() == "steps-post"
    assert line.get_xydata()[0].tolist() == [0, 1]
    assert_allclose(pd.Series(line.get_ydata(), line.get_xdata())[result.estimate.index], result.estimate)
    assert_allclose(shaded_range(ax), [result.band(0.9)["lower"].min(), result.band(0.9)["upper"].max()])
    assert [text.get_text() for text in ax.texts] == [
        "Number at risk",
        *(str((df.time >= t).sum()) for t in ax.get_xticks()),
    ]
    assert legend(ax) == ["90% simultaneous band"]
    assert ax.get_xlabel() == "time"


def shaded_range(ax):
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    return heights.min(), heights.max()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_switches_choose_the_limits():
    result = cj.jackknife(curve(), study())
    limits = result.interval()[["lower", "upper"]]
    both = result.plot(pointwise=True)
    assert_allclose(np.transpose([line.get_ydata() for line in both.lines[1:]]), limits)
    assert legend(both) == ["95% simultaneous band", "95% pointwise limits"]
    alone = result.plot(band=False, pointwise=True)
    assert_allclose(shaded_range(alone), [limits["lower"].min(), limits["upper"].max()])
    assert legend(alone) == ["95% pointwise limits"]
    bare = result.plot(band=False, at_risk=False)
    assert not [*bare.collections, *bare.texts]
    assert bare.get_legend() is None


def test_many_groups_differ_without_colour_and_get_bands_only_on_request():
    result = cj.jackknife(curve(group="g"), study(600).assign(g=lambda d: d.site % 5))
    ax = result.plot()
    assert not ax.collections
    assert (
        len({line._unscaled_dash_pattern[1] and tuple(line._unscaled_dash_pattern[1]) for line in ax.lines})
        == 5
    )
    assert len(shaded_spans(result.plot(band=True))) == 5


def test_groups_keep_their_own_curve_and_counts_in_any_order():
    df = study()
    ax = cj.jackknife(curve(group="kind", times=[3, 9]), df).select(["r", "p"]).plot()
    texts = [text.get_text() for text in ax.texts]
    assert texts[1:3] == ["kind = r", str((df.kind == "r").sum())]
    outline, points = ax.lines[:2]
    assert outline.get_color() == points.get_color()
    assert outline.get_ydata()[-1] == points.get_ydata()[-1]


def test_censoring_marks_stand_on_each_groups_curve_where_its_rows_were_censored():
    df = study()
    result = cj.jackknife(curve(group="a"), df)
    end, lines = result.select(0).estimate.index[-1], result.plot(censoring=True).lines
    for arm, (line, marks) in enumerate([lines[:2], lines[2:]]):
        times = df.time[(df.a == arm) & (df.event == 0) & (df.time <= end)].to_numpy()
        apart = np.abs(times[:, None] - marks.get_xdata())
        assert max(apart.min(axis=0).max(), apart.min(axis=1).max()) <= end / 200
        steps = pd.Series(line.get_ydata(), line.get_xdata())
        assert_allclose(marks.get_ydata(), steps.asof(marks.get_xdata()))
    assert len(result.plot().lines) == 2


def test_an_unreliable_stretch_is_faint():
    result = cj.jackknife(curve(times=np.arange(2, 55.1, 0.25)), study())
    sound, faint = result.plot().lines
    flagged = result.summary().query("flag != ''").index
    assert sound.get_alpha() == 1 > faint.get_alpha()
    assert list(faint.get_xdata()[1:]) == list(flagged)


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (lambda df: cj.jackknife(effect(), df), {"band": True}, "forest plot has no curves: leave out band"),
        (lambda df: cj.jackknife(effect(), df), {"kind": "overlap", "at_risk": False}, "leave out at_risk"),
        (lambda df: cj.jackknife(curve(group="a"), df).contrast(1, 0), {"censoring": True}, "not a contrast"),
        (
            lambda df: cj.jackknife(lambda d: d.y.quantile([0.2, 0.5, 0.8]), df),
            {"at_risk": True},
            "no numbers",
        ),
        (lambda df: cj.jackknife(curve(), df), {"pointwise": "yes"}, "pointwise must be one of"),
        (lambda df: cj.jackknife(curve(group="a"), df), {"labels": {"a=1": "Yes"}}, "no text 'a=1'.*'a = 1'"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(make, options, message):
    with pytest.raises(ValueError, match=message):
        make(study()).plot(**options)
    assert not plt.get_fignums()


def test_labels_replace_a_text_wherever_it_stands():
    labels = {"a = 1": "Paid $5 or $10", "time": "Years"}
    ax = cj.jackknife(curve(group="a"), study()).plot(labels=labels)
    assert legend(ax)[:2] == ["a = 0", r"Paid \$5 or \$10"]
    assert r"Paid \$5 or \$10" in [text.get_text() for text in ax.texts]
    assert ax.get_xlabel() == "Years"


def test_a_ratio_of_curves_has_a_logarithmic_axis_and_a_line_at_one():
    ratio = cj.jackknife(curve(group="a"), study()).contrast(1, 0, kind="ratio")
    ax = ratio.plot()
    assert (ax.get_yscale(), ax.get_ylabel()) == ("log", "Ratio of survival (log scale)")
    assert list(ax.lines[-1].get_ydata()) == [1, 1]
    assert "1" in [label.get_text() for label in ax.get_yticklabels()]
    assert ratio.plot(scale="identity").get_yscale() == "linear"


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
    ax = result.plot(pointwise=True)
    assert not shaded_spans(ax)
    for bars, limits in zip(ax.collections, (result.band(), result.interval()), strict=False):
        assert_allclose(np.array(bars.get_segments())[:, :, 1], limits[["lower", "upper"]])
    (points,) = [line for line in ax.lines if line.get_linestyle() == "None"]
    assert_allclose(points.get_ydata(), result.estimate)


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


def test_diagnostic_plots_show_their_tables():
    result = cj.jackknife(effect(outcome_model="ensemble"), study(), folds=4)
    tables = result.diagnostics
    assert_allclose(
        result.plot(kind="balance").collections[1].get_offsets()[:, 0], tables["balance"]["after"]
    )
    assert_allclose(
        result.plot(kind="ensemble").collections[0].get_offsets()[:, 0], tables["ensemble"]["weight"]
    )
    shares = [bar.get_height() for bar in result.plot(kind="spectrum").patches]
    assert_allclose(shares, np.linalg.eigvalsh(result.corr)[:0:-1] / 3)


def test_overlap_mirrors_two_arms_shares_and_gives_more_arms_a_panel_each():
    result = cj.jackknife(effect(), study())
    counts = result.diagnostics["overlap"]
    below, above = (patch.get_data().values for patch in result.plot(kind="overlap").patches)
    assert_allclose(below, -counts["a = 0"] / counts["a = 0"].sum())
    assert_allclose(above, counts["a = 1"] / counts["a = 1"].sum())
    panels = cj.jackknife(effect(treatment="kind", control="p", covariates="x"), study()).plot(kind="overlap")
    assert_allclose([ax.patches[0].get_data().values.sum() for ax in panels.figure.axes], [1, 1, 1])
    assert len({ax.get_ylim() for ax in panels.figure.axes}) == 1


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


def test_the_null_stays_in_view_when_the_band_is_far_from_it():
    df = study(600).assign(time=lambda d: d.time * np.where(d.a, 1, 0.1))
    difference = cj.jackknife(curve(group="a", times=np.linspace(1, 2, 30)), df, folds=5).contrast(1, 0)
    assert difference.plot().get_ylim()[0] <= 0 < 0.1 < difference.band()["lower"].min()
