"""Write a result as a table, JSON, CSV or a figure."""

import io
import json
import math
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..columns import check_choice, check_fraction
from ..display import as_text, further_columns, readable
from ..files import match_value
from ..inference import JackknifeResult, write_atomically
from ._messages import in_flags, printable
from ._options import Output, split
from ._targets import check_distinct, check_figure_path, check_result_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CODES = "group_codes"  # the diagnostic table that keeps a 0/1 group's codes beside its labels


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


def annotated(result: JackknifeResult, notes: list[str], groups: dict[Any, str]) -> JackknifeResult:
    """Add what only the file knew, so that a saved result keeps it. `groups` has the label of each code."""
    old = result._record.description
    tables = {_CODES: pd.DataFrame({"label": groups}).rename_axis("code")} if groups else {}
    new = replace(old, notes=[*old.notes, *notes], tables=old.tables | tables)
    return JackknifeResult(replace(result._record, description=new))


def derived(
    result: JackknifeResult, output: Output, find: Callable[[str], Any] | None = None
) -> JackknifeResult:
    """`find` gives the group that typed text stands for, where more is known than the result's labels."""
    if output.contrast is not None:
        labels = result.estimate.index.unique(0)
        codes: Any = result.diagnostics.get(_CODES, {"label": {}})["label"]
        aliases = {str(code): label for code, label in codes.items() if str(code) not in labels}
        find = find or partial(match_value, values=labels, aliases=aliases)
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
    facts = record.facts
    own = facts.components.assign(dof=record.spread(result._scales(output.scale)).dof)
    facts = facts._replace(components=own)
    settings = {
        "title": facts.title,
        "rows": facts.rows,
        "dropped": facts.dropped,
        "clusters": facts.clusters,
        "strata": facts.strata,
        "imputations": facts.imputations,
        "method": result.method,
        "folds": result.folds,
        "repeats": result.repeats,
        "dof": result.dof,
        "seed": result.random_state,
        **limits,
        "construction": result.construction,
        "notes": list(map(in_flags, facts.notes)),
    }

    def text() -> str:
        heading, body, *notes = as_text(facts, table, output.level, most_rows=None).split("\n\n", 2)
        return "\n\n".join([heading, body, *map(in_flags, notes)])

    # A CSV file's columns may be read by position, so these come last, and only where they tell something.
    further = ["dof", "fmi"] if facts.imputations > 1 else ["dof"]
    plain = not facts.strata and not further_columns(facts)
    exported = table if output.csv and plain else table.assign(**{n: own[n].to_numpy() for n in further})
    _write(exported, settings, text, output)


def emit_quantiles(table: pd.DataFrame, dropped: int, output: Output) -> None:
    heading, notes = table.attrs["heading"], list(map(in_flags, table.attrs["notes"]))
    notes += [f"{dropped:,} more rows were dropped for missing values."] * bool(dropped)
    body = readable(table.drop(columns="note")).replace("inf", "not reached").to_string()
    text = "\n\n".join(filter(None, ["\n".join(heading), body, "\n".join(notes)]))
    _write(
        table,
        {"title": heading[0], "dropped": dropped, "level": output.level, "notes": heading[1:] + notes},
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
