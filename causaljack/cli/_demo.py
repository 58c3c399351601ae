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
        figure.set_size_inches(14, 4.8)
        panels = figure.subplots(1, 3, width_ratios=[2, 3, 3])
        for result, ax in zip([effect, curves, dose], panels, strict=True):
            result.plot(ax)
        titles = [
            "A. Quitting smoking and weight",
            "B. Adjusted survival (qsmk = 1: quit)",
            "C. Dose-response",
        ]
        for ax, title in zip(panels, titles, strict=True):
            ax.set_title(title, loc="left", fontweight="bold")
        panels[0].set_yticks(range(3), ["Effect", "If all quit", "If none quit"])
        panels[0].set_xlabel("Weight change (kg), with 95% interval")
        panels[1].set_xlabel("Months since January 1983")
        panels[2].set(xlabel="Change in cigarettes a day", ylabel="Weight change (kg)")

    save_figure(plot, draw)
    print(f"\nThe figure is saved as {plot}")
