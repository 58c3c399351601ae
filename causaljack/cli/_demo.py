"""The three jobs on the NHEFS smoking data."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..datasets import nhefs
from ..dose_response import HALDoseResponse
from ..effects import TMLE
from ..inference import JackknifeResult, jackknife, readable
from ..survival import KaplanMeier
from ._output import save_figure
from ._targets import check_figure_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CONFOUNDERS = ["sex", "race", "age", "education", "smokeintensity", "smokeyrs", "exercise", "active", "wt71"]


def _print_band(result: JackknifeResult, points: int) -> None:
    band = result.band()
    shown = band.iloc[np.unique(np.linspace(0, len(band) - 1, points).round().astype(int))]
    print(readable(shown).to_string(), flush=True)


def run(plot: Path) -> None:
    check_figure_path(plot)
    df = nhefs()
    print(f"NHEFS: {len(df):,} smokers, seen in 1971 and 1982 (US National Center for Health Statistics).")

    print("\n1. The effect of quitting smoking on weight change (kg), with its 95% interval\n", flush=True)
    effect = jackknife(
        TMLE(treatment="qsmk", outcome="wt82_71", covariates=_CONFOUNDERS, missing_outcome="model"), df
    )
    print(effect)

    print("\n2. Survival of quitters minus that of the others, adjusted, with its 95% simultaneous band\n")
    curves = jackknife(KaplanMeier(time="months", event="death", group="qsmk", adjust_for=_CONFOUNDERS), df)
    _print_band(curves.contrast(1, 0), 5)

    weighed = df.dropna(subset="wt82_71")
    print("\n3. Weight change (kg) by change in cigarettes a day, with its 95% simultaneous band")
    print(f"   ({len(weighed):,} people with both weights)\n", flush=True)
    dose = jackknife(
        HALDoseResponse(dose="smkintensity82_71", outcome="wt82_71", covariates=_CONFOUNDERS), weighed
    )
    _print_band(dose, 5)

    def draw(figure: "Figure") -> None:
        figure.set_size_inches(10.5, 6.8)
        grid = figure.add_gridspec(2, height_ratios=[1, 2.1])
        top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
        a, (b, c) = top.subplots(), bottom.subplots(1, 2)
        words = {
            "Mean difference": "Effect of quitting",
            "Mean under treatment": "If all quit",
            "Mean under control": "If none quit",
            "Difference in mean wt82_71": "Difference in weight change (kg)",
            "Mean wt82_71": "Weight change (kg)",
        }
        effect.plot(a, labels=words)
        groups = {"qsmk = 0": "Continued", "qsmk = 1": "Quit", "months": "Months since January 1983"}
        curves.plot(b, labels=groups)
        dose.plot(c).set(xlabel="Change in cigarettes a day", ylabel="Weight change (kg)")
        titles = ["A. Quitting smoking and weight", "B. Adjusted survival", "C. Dose-response"]
        for ax, title in zip([a, b, c], titles, strict=True):
            ax.set_title(title, loc="left", fontweight="bold")

    save_figure(plot, draw)
    print(f"\nThe figure is saved as {plot}")
