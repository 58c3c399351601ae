"""Draw one interval a row, with its numbers in print, and one panel for each kind of quantity."""

import re
from itertools import chain

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from .._layout import Layout
from .._names import DIFFERENCE, MEAN, OTHER, RATIO, measure_of
from .._numbers import places_for, with_limits
from .._text import REFERENCE, percent
from ._sheet import Sheet, rows_height
from ._style import COLOURS, HOLLOW, LOG_SCALE, NULL_LINE, ems, tick_ratios, view


def forest(sheet: Sheet, summary: pd.DataFrame, layout: Layout, level: float) -> Axes:
    """Draw a summary that also has the columns ``null``, ``log``, ``risk`` and ``size``."""
    rows = _name_rows(sheet, summary, layout).sort_values("panel", kind="stable", ignore_index=True)
    parts = [part for _, part in rows.groupby("panel")]
    main = next((position for position, part in enumerate(parts) if not part["log"].any()), 0)
    flags = rows["flag"][rows["flag"] != REFERENCE]
    reasons = "; ".join(filter(None, dict.fromkeys("; ".join(flags).split("; "))))
    height = 0.45 + 0.6 * len(parts) + 0.3 * bool(reasons) + rows_height(list(rows["label"]))
    panels = sheet.open(layout.title, height + 0.2 * (len(layout.title) // 85), len(parts), main)
    sheet.label_rows(list(rows["label"]), [len(part) for part in parts])

    printed = [sheet.say(f"Estimate ({percent(level)} CI)"), *chain(*map(_in_print, parts))]
    _print_column(sheet, parts, printed, 1.2, "left")
    if rows["size"].all():
        sizes = [sheet.say("N"), *(f"{size:,}" for size in rows["size"])]
        widths = [max(1.15 * ems(texts[0]), *map(ems, texts)) for texts in (printed, sizes)]
        _print_column(sheet, parts, sizes, 2.6 + sum(widths), "right")
    for ax, part in zip(panels, parts, strict=True):
        ax.xaxis.set_major_locator(MaxNLocator(int(np.clip(sheet.width / 80, 2, 6)), steps=[1, 2, 5, 10]))
        _draw_panel(ax, part)
        ax.set_xlabel(sheet.say(part["axis"].iloc[0]) + LOG_SCALE * all(part["log"]))
    doubt = (Line2D([], [], color=COLOURS[0], **HOLLOW), sheet.say(f"Unreliable: {reasons}"))
    return sheet.close([doubt] * bool(reasons))


def _print_column(sheet: Sheet, parts: list[pd.DataFrame], texts: list[str], x: float, align: str) -> None:
    """Print a heading, and then one text a row."""
    panels = sheet.fit.panels
    sheet.write(panels[0], texts[0], (1, 1), "axes fraction", (x, 0.1), ha=align, va="bottom", weight="bold")
    for ax, part in zip(panels, parts, strict=True):
        for y in part.index:
            sheet.write(
                ax, texts[y + 1], (1, y), ("axes fraction", "data"), (x, 0), ha=align, va="center_baseline"
            )


def _name_rows(sheet: Sheet, summary: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """Add each row's ``label``, its ``panel``, and the label of that panel's ``axis``."""
    index, risk = summary.index, any(summary["risk"])
    if measure_of(layout.measure, risk).name:
        index = summary.set_index(pd.Index([layout.measure] * len(index)), append=True).index
    # The overlap table names the arms, as "dose = low", with the control first.
    arms = next(
        (list(table.columns[2:]) for chart, table in layout.margins if chart.kind == "bars"), ["control"]
    )
    treatment, equals, _ = str(arms[0]).partition(" = ")
    found = []
    for label, row in zip(index, summary.to_dict("records"), strict=True):
        *group, last = label if index.nlevels > 1 else [label]
        kind, measure, arm = measure_of(last, risk)
        words = [sheet.key(tuple(group), index.names[:-1])] if group else []
        if not measure:
            kind = RATIO if row["log"] and row["null"] == 1 else OTHER
            bare = isinstance(last, str) and not (group or layout.value_label)  # as a user's coefficient
            words.append(sheet.say(last, None if bare else index.names[-1]))
        elif arm is not None:
            name = sheet.say(arm, treatment if equals else None)
            words.append(f"{measure} if {name}" if kind == MEAN else f"{name} vs {sheet.say(arms[0])}")
        elif kind == MEAN and group:
            words.append(sheet.say(measure.partition(" ")[2]))
        elif not group:
            words.append(sheet.say(measure))
        axis = _axis_label(kind, measure if group or arm or kind == OTHER else "", risk, layout.value_label)
        found.append((sheet.fold(", ".join(words)), kind, axis, bool(row["log"] and row["estimate"] > 0)))
    table = pd.DataFrame(found, columns=["label", "kind", "axis", "log"])
    table["panel"] = table.groupby([table["kind"], ~table["log"], table["axis"].factorize()[0]]).ngroup()
    return table.join(summary.drop(columns="log").reset_index(drop=True))


def _axis_label(kind: int, measure: str, risk: bool, value: str) -> str:
    """Name a panel by what its rows share. `measure` is empty where their own labels tell it."""
    if kind == OTHER and not measure:
        return value or "Estimate"
    contrast = re.match("Difference in|Ratio of", value)
    outcome = value[contrast.end() + 1 :] if contrast else value
    noun = "risk" if risk else "mean"
    amount = f"{noun}{' of' * risk} {outcome}" if outcome else noun
    name = {
        RATIO: measure.lower() or "ratio",
        DIFFERENCE: f"{noun} difference" if contrast else f"difference in {amount}",
        MEAN: amount,
    }.get(kind, f"{measure.lower()} {outcome}".strip())
    if contrast and kind == RATIO:  # ratios may be divided where differences are subtracted
        return f"Contrast of {name}s"
    return f"{contrast[0]} {name}" if contrast else name[0].upper() + name[1:]


def _draw_panel(ax: Axes, rows: pd.DataFrame) -> None:
    log, nulls = bool(rows["log"].all()), rows["null"].dropna()
    limits = rows[["lower", "upper"]].to_numpy()
    low, high = view(np.append(rows["estimate"], nulls[(nulls > 0) | (not log)]), limits, log)
    if log:
        ax.set_xscale("log")
        tick_ratios(ax.xaxis)
    ax.hlines(rows.index, *limits.clip(low, high).T, color=COLOURS[0], linewidth=1.6)
    faces = np.where(rows["flag"].isin(["", REFERENCE]), COLOURS[0], "white")
    ax.scatter(rows["estimate"], rows.index, 30, faces, edgecolors=COLOURS[0], zorder=3)
    for null, own in nulls.groupby(nulls):
        if nulls.nunique() == 1 and (rows["null"].notna() | (rows["flag"] != "")).all():
            ax.vlines(null, rows.index[0] - 0.65, rows.index[-1] + 0.65, **NULL_LINE)
        else:
            ax.vlines(own, own.index - 0.5, own.index + 0.5, **NULL_LINE)
    for end, cut, arrow in [(low, limits[:, 0] < low, "<"), (high, limits[:, 1] > high, ">")]:
        if cut.any():
            ax.plot([end] * cut.sum(), rows.index[cut], arrow, color=COLOURS[0], markersize=5, clip_on=False)
    ax.set_xlim(low, high)


def _in_print(rows: pd.DataFrame) -> list[str]:
    """Round as the report's table does, but alike down a panel whose rows nearly agree."""
    numbers = rows[["estimate", "lower", "upper", "null"]].to_numpy(copy=True)
    numbers[numbers[:, 1] == numbers[:, 2], 1:3] = np.nan  # no spread is no interval
    places = np.array([places_for(*row) for row in numbers])
    if np.ptp(places) == 1:
        places[:] = places.max()
    return [
        f"{estimate:g} (reference)" if flag == REFERENCE else with_limits(estimate, lower, upper, int(own))
        for (estimate, lower, upper, _), own, flag in zip(numbers, places, rows["flag"], strict=True)
    ]
