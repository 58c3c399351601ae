"""Write a result as a table, JSON, CSV, a figure or a report, with the tests and diagnostics asked for."""

import io
import json
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..columns import check_choice, check_fraction, nearest
from ..display import as_text, further_columns, readable
from ..inference import JackknifeResult, write_atomically
from ._deriving import CODES, Find, compared, selected
from ._messages import WARNED, in_flags, printable, say
from ._options import Output, split
from ._tables import as_records, by_bin, diagnostic_text, write_csv
from ._targets import check_distinct, check_figure_path, check_report_path, check_result_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOT_FLAGS = ("plot_kind", "band", "pointwise", "censoring_marks", "at_risk", "label")


def check_output(output: Output, inputs: list[Path], save: Path | None = None) -> None:
    """Refuse at once what could not be written after a long run, or would overwrite the input."""
    if output.json and output.csv:
        raise ValueError("--json and --csv cannot be used together.")
    check_fraction("--level", output.level, example=0.95)
    check_choice("--scale", output.scale or "identity", ["identity", "log", "logit"])
    if output.contrast is not None and len(split([output.contrast])) != 2:
        raise ValueError(f"--contrast takes two labels, such as 1,0; got {output.contrast!r}.")
    if output.relative_to is not None and len(split([output.relative_to])) != 1:
        raise ValueError(f"--relative-to takes one dose, time or label; got {output.relative_to!r}.")
    if output.ratio and output.contrast is None and output.relative_to is None:
        raise ValueError("--ratio goes with --contrast or --relative-to, which say what to divide.")
    tests, names = output.test or output.test_equal, split(output.diagnostics)
    if tests and (output.scale or output.bias_corrected is not None):
        raise ValueError("Tests agree with the default limits. Leave out --scale and --bias-corrected.")
    if output.csv and names and (tests or len(names) > 1 or names == ["all"]):
        raise ValueError("--csv writes one table. Name one diagnostic and no test, or use --json for more.")
    for name in _PLOT_FLAGS:
        if output.plot is None and getattr(output, name) is not None:
            raise ValueError(f"--{name.replace('_', '-')} is for the figure. Give --plot FILE too.")
    for text in output.label or []:
        if "=>" not in text:
            raise ValueError(
                f"--label takes the text shown and its replacement, as 'OLD=>NEW'; got {text!r}."
            )
    check_distinct([*inputs, output.plot, output.report, save])
    if output.plot is not None:
        check_figure_path(output.plot)
    if output.report is not None:
        check_report_path(output.report)
    if save is not None:
        check_result_path(save)


def emit(source: JackknifeResult, output: Output, find: Find | None = None) -> None:
    """`find` gives the group that typed text stands for, where more is known than the result's labels."""
    groups = selected(source, output, find)
    result = compared(groups, output, find)
    limits: dict[str, Any] = {name: getattr(output, name) for name in ("level", "scale", "bias_corrected")}
    table, document, text = _estimates(result, output, limits)
    failures: list[Exception] = []

    @contextmanager
    def attempt() -> Iterator[None]:
        """What only the finished result can refuse must not cost the estimates of a long run."""
        try:
            yield
        except (ValueError, OSError) as error:
            failures.append(error)

    for name, tested in [("test_equal", groups), ("test", result)]:
        if getattr(output, name):
            with attempt():
                found = tested.test(equal=name == "test_equal")
                document[name] = asdict(found) | {"note": in_flags(found.note)}
                text += f"\n\n{in_flags(repr(found))}"
                if output.csv:
                    table = table.assign(
                        **{f"{name}_{n}": getattr(found, n) for n in ("statistic", "p_value")}
                    )
    known = result._diagnostics(output.level, output.bias_corrected)
    known.pop(CODES, None)
    names, shown = split(output.diagnostics), {}
    for name in known if "all" in names else names:
        if name in known:
            shown[name] = by_bin(known[name])
        else:
            hint = nearest(name, known, "diagnostics") if known else "It has none."
            failures.append(ValueError(f"The result has no diagnostic {name!r}. {hint}"))
    if names:
        document["diagnostics"] = {name: as_records(own) for name, own in shown.items()}
        text = "\n\n".join([text, *(diagnostic_text(*item) for item in shown.items())])
    elif known:
        text += "\n\n" + textwrap.fill(f"--diagnostics shows any of: {', '.join(known)}; or all.", 100)
    if output.plot is not None:
        with attempt():
            _plot(result, output.plot, output, limits)
    if output.report is not None:
        with attempt():
            result.report(output.report, **limits)
    if not (output.csv and names):
        _write(table, document, text, output)
    elif shown:
        write_csv(*shown.values())
    if failures:
        raise failures[0]


def _estimates(
    result: JackknifeResult, output: Output, limits: dict[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any], str]:
    """Return the table to export, the settings that JSON has beside it, and the same as text."""
    record, table = result._record, result.summary(**limits)
    if record.description.shape != "points":
        band = result.band(**limits)
        table.insert(4, "band_lower", band["lower"])
        table.insert(5, "band_upper", band["upper"])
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
        "covariates": record.description.account.covariates,
        "notes": list(map(in_flags, facts.notes)),
    }
    heading, body, *notes = as_text(facts, table, output.level, most_rows=None).split("\n\n", 2)
    # A CSV file's columns may be read by position, so these come last, and only where they tell something.
    further = ["dof", "fmi"] if facts.imputations > 1 else ["dof"]
    plain = not facts.strata and not further_columns(facts)
    exported = table if output.csv and plain else table.assign(**{n: own[n].to_numpy() for n in further})
    return exported, settings, "\n\n".join([heading, body, *map(in_flags, notes)])


def emit_quantiles(table: pd.DataFrame, dropped: int, output: Output) -> None:
    heading, notes = table.attrs["heading"], list(map(in_flags, table.attrs["notes"]))
    notes += [f"{dropped:,} more rows were dropped for missing values."] * bool(dropped)
    body = readable(table.drop(columns="note")).replace("inf", "not reached").to_string()
    text = "\n\n".join(filter(None, ["\n".join(heading), body, "\n".join(notes)]))
    settings = {"title": heading[0], "dropped": dropped, "level": output.level, "notes": heading[1:] + notes}
    _write(table, settings, text, output)


def _write(table: pd.DataFrame, settings: dict[str, Any], text: str, output: Output) -> None:
    if output.json:
        print(json.dumps(settings | {"results": as_records(table)}, indent=2, default=str))
    elif output.csv:
        write_csv(table)
        warned = list(map(in_flags, WARNED))
        for note in settings["notes"]:  # A table has no place for them, and some are cautions.
            if note not in warned:
                say(f"Note: {note}")
    else:
        print(printable(text))


def _plot(result: JackknifeResult, path: Path, output: Output, limits: dict[str, Any]) -> None:
    kind = output.plot_kind or "estimate"
    check_choice("--plot-kind", kind, result._plot_kinds)
    options = {name: getattr(output, name) for name in ("band", "pointwise", "at_risk")}
    options["censoring"] = output.censoring_marks
    options["labels"] = dict(text.split("=>", 1) for text in output.label) if output.label else None
    options = {name: given for name, given in options.items() if given is not None}
    _save(path, lambda: result._figure(kind=kind, **options, **(limits if kind == "estimate" else {})), 300)


def save_figure(path: Path, draw: Callable[["Figure"], None]) -> None:
    from matplotlib.figure import Figure

    def make() -> Figure:
        draw(figure := Figure(layout="constrained"))
        return figure

    _save(path, make, 130)


def _save(path: Path, make: Callable[[], "Figure"], dpi: int) -> None:
    from matplotlib import rc_context
    from matplotlib.rcsetup import cycler

    from ..display.plots import COLOURS

    content = io.BytesIO()
    with rc_context({"text.usetex": False, "axes.prop_cycle": cycler(color=COLOURS)}):
        make().savefig(content, format=path.suffix[1:].lower(), dpi=dpi)
    write_atomically(path, content.getvalue())
