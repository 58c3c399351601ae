"""Write a result as a table, JSON, CSV or a figure."""

import io
import json
import math
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..columns import check_choice, check_fraction
from ..files import match_value
from ..inference import JackknifeResult, as_text, readable, write_atomically
from ._messages import printable
from ._options import Output, split
from ._targets import check_distinct, check_figure_path, check_result_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_output(output: Output, inputs: list[Path], save: Path | None = None) -> None:
    """Refuse at once what could not be written after a long run, or would overwrite the input."""
    if output.json and output.csv:
        raise ValueError("--json and --csv cannot be used together.")
    check_fraction("--level", output.level, example=0.95)
    check_choice("--scale", output.scale or "identity", ["identity", "log", "logit"])
    if output.contrast is not None and len(split([output.contrast])) != 2:
        raise ValueError(f"--contrast takes two labels, such as 1,0; got {output.contrast!r}.")
    check_distinct([*inputs, output.plot, save])
    if output.plot is not None:
        check_figure_path(output.plot)
    if save is not None:
        check_result_path(save)


def derived(
    result: JackknifeResult, output: Output, find: Callable[[str], Any] | None = None
) -> JackknifeResult:
    """`find` gives the group that typed text stands for, where more is known than the result's labels."""
    if output.contrast is not None:
        find = find or partial(match_value, values=result.estimate.index.unique(0))
        result = result.contrast(*map(find, split([output.contrast])))
    return result if output.relative_to is None else result.relative_to(output.relative_to)


def emit(result: JackknifeResult, output: Output) -> None:
    record = result._record
    limits: dict[str, Any] = {
        "level": output.level,
        "scale": output.scale,
        "bias_corrected": output.bias_corrected,
    }
    table = result.summary(**limits)
    if record.description.shape != "points":
        band = result.band(**limits)
        table.insert(4, "band_lower", band["lower"])
        table.insert(5, "band_upper", band["upper"])
    if output.plot is not None:

        def draw(figure: "Figure") -> None:
            figure.set_size_inches(
                7.5, min(1.9 + 0.35 * len(table), 20) if "band_lower" not in table else 5.2
            )
            result.plot(figure.subplots(), **limits)

        save_figure(output.plot, draw)
    facts = {
        "title": record.description.title,
        "rows": record.rows,
        "clusters": record.clusters,
        "method": result.method,
        "folds": result.folds,
        "repeats": result.repeats,
        "dof": result.dof,
        "seed": result.random_state,
        **limits,
        "construction": result.construction,
        "notes": record.description.notes,
    }
    _write(table, facts, lambda: as_text(record, table, output.level, most_rows=None), output)


def emit_quantiles(table: pd.DataFrame, output: Output) -> None:
    heading, notes = table.attrs["heading"], table.attrs["notes"]
    body = readable(table.drop(columns="note")).replace("inf", "not reached").to_string()
    text = "\n\n".join(filter(None, ["\n".join(heading), body, "\n".join(notes)]))
    _write(
        table,
        {"title": heading[0], "level": output.level, "notes": heading[1:] + notes},
        lambda: text,
        output,
    )


def _write(table: pd.DataFrame, facts: dict[str, Any], text: Callable[[], str], output: Output) -> None:
    if not (output.json or output.csv):
        print(printable(text()))
        return
    rows, taken = table.reset_index(drop=True), set(table.columns)
    for level in reversed(range(table.index.nlevels)):
        name = str("term" if table.index.names[level] is None else table.index.names[level])
        while name in taken:
            name += "_"
        taken.add(name)
        rows.insert(0, name, table.index.get_level_values(level))
    if output.json:
        records = [
            {name: _json_value(value) for name, value in row.items()} for row in rows.to_dict("records")
        ]
        print(json.dumps(facts | {"results": records}, indent=2, default=str))
    else:
        rows.map(_inert).rename(columns=_inert).to_csv(sys.stdout, index=False, lineterminator="\n")


def _json_value(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _inert(value: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    if not isinstance(value, str):
        return value
    return ("'" if value.lstrip().startswith(("=", "+", "-", "@")) else "") + printable(value)


def save_figure(path: Path, draw: Callable[["Figure"], None]) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler

    from ..display.plots import COLOURS

    with rc_context({"text.usetex": False, "axes.prop_cycle": cycler(color=COLOURS)}):
        figure, content = Figure(layout="constrained"), io.BytesIO()
        draw(figure)
        figure.savefig(content, format=path.suffix[1:].lower(), dpi=130)
    write_atomically(path, content.getvalue())
