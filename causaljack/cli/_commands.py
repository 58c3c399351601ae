"""The program, and its commands that read no data file."""

import io
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from .. import __version__
from ._ate import ate
from ._dose_response import dose_response
from ._longitudinal import longitudinal
from ._messages import short_messages
from ._options import Jobs, Output, Plot, flag, with_groups
from ._survival import survival

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 110},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"causaljack {__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[bool, Option("--version", help="Show the version.", callback=_print_version)] = False,
) -> None:
    """Causal inference with intervals that cover, by the V-fold jackknife.

    \b
    Examples:
      causaljack demo
      causaljack ate study.csv --treatment qsmk --outcome wt82_71 --covariates age,sex,wt71
      causaljack survival study.xlsx --time months --event death --group qsmk --plot survival.pdf
    """


def demo(
    plot: Annotated[Path, Option(metavar="FILE", help="The figure.")] = Path("causaljack-demo.png"),
) -> None:
    """Show an effect, a survival band and a dose-response band on real data.

    \b
    Example:
      causaljack demo --plot smoking.pdf
    """
    from ._demo import run

    run(plot)


def show(file: Annotated[Path, Argument(help="A result written by --save.")], output: Output) -> None:
    """Print, test, plot or report a saved result.

    \b
    Examples:
      causaljack show curve.json --level 0.9 --plot curve.png
      causaljack show curves.json --contrast 1,0 --ratio --test --report ratio.html
      causaljack show effect.json --diagnostics baseline --csv
    """
    from ..inference import load
    from ._output import check_output, emit

    check_output(output, [file])
    emit(load(file), output)


def study(
    name: Annotated[str, Argument(metavar="ate|survival|dose-response", show_default=False)],
    runs: Annotated[int, Option(metavar="N", help="Simulated data sets a design.")] = 500,
    n_jobs: Jobs = None,
    random_state: Annotated[int, flag("N", "The seed (default 0).", "--random-state", "--seed")] = 0,
    bootstrap: Annotated[int | None, flag("B", "Draws for the bootstrap that is compared.")] = None,
    checkpoint: Annotated[Path | None, flag("FILE", "Keep the runs here, also after finishing.")] = None,
    plot: Plot = None,
) -> None:
    """Rerun one of the paper's simulation studies. Run it again to resume after an interruption.

    \b
    Example:
      causaljack study survival --runs 100 --jobs 2 --plot coverage.png
    """
    from ..columns import check_choice, check_count
    from ..studies import STUDIES, Harness
    from ._analysis import start_workers
    from ._output import save_figure
    from ._targets import check_distinct, check_figure_path, check_writable

    check_choice("The study", name, list(STUDIES))
    check_count("--runs", runs, at_least=1)
    check_count("--bootstrap", 2 if bootstrap is None else bootstrap, at_least=2)
    if plot is not None:
        check_figure_path(plot)
    path = checkpoint or Path(f"causaljack-study-{name}.jsonl")
    check_distinct([path, plot])
    check_writable(path)  # the study refuses a file that is not its checkpoint
    start_workers(n_jobs)
    report = STUDIES[name](Harness(random_state, n_jobs, path), runs, bootstrap)
    print(report.text())
    if plot is not None:
        save_figure(plot, report.draw)
    if checkpoint is None:
        path.unlink()


for _command in (demo, ate, survival, longitudinal, dose_response, show, study):
    app.command()(short_messages()(with_groups(_command)))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a label must not crash a narrow encoding
    app(prog_name="causaljack")
