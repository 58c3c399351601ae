"""Turn errors, warnings and interruptions into short lines on standard error."""

import os
import re
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from typer import BadParameter

_OPTIONS = (
    "categorical|cause|censored|cluster|control|decimal|encoding|estimand|folds|group|knots|method|missing|"
    "numeric|penalty|repeats|scale|sep|sheet|strata|treated"
)
# These are no English words, and so are arguments even without an equals sign.
_COMPOUNDS = (
    "adjust_for|bias_corrected|date_order|event_value|max_degree|missing_covariates|missing_outcome|n_jobs|"
    "not_missing|outcome_model|propensity_bound|propensity_model|random_state|time_varying"
)
_PYTHON_ADVICE = {
    "drop the rows yourself first": "leave the rows out with --drop-missing",
    "For a dose, use HALDoseResponse": "For a dose, use 'causaljack dose-response'",
    "For a duration, subtract two dates": "For a duration, 'survival' takes --start and --end",
    "Impute them with causaljack.impute": "Impute them with --impute 20",
    "with regimes=": "with --regime NAME=VALUE",
    "Run jackknife with": "Run the analysis with",
    "method 'refit'": "--method refit",
    "strata draws new": "--strata draws new",
    "repeats draws new": "--repeats draws new",
    "with given folds": "with a column as --folds",
    "standardize=True": "--standardize",
    "keep_case=True": "--keep-case",
    "retune=True": "--retune",
    "retune='all'": "--retune-all",
    "retune=False": "no --retune",
    "censored=None": "--censored none",
    "kind='ratio'": "--ratio",
    "Use kind='difference'": "Leave out --ratio",
    "test(equal=True)": "--test-equal",
    "test a contrast, or give map a null": "or add --contrast or --relative-to",
    "test()": "--test",
    "Use select": "Use --select",
    "labels: the plot": "--label: the plot",
    "out band.": "out --band.",
    "out pointwise.": "out --pointwise.",
    "out censoring.": "out --censoring-marks.",
    "out at_risk.": "out --at-risk.",
}
WARNED: list[str] = []  # the warnings of ours that have been shown


def in_flags(message: str) -> str:
    """Reword the library's advice, which names Python arguments, for someone who types flags."""
    for python, shell in _PYTHON_ADVICE.items():
        message = message.replace(python, shell)

    message = re.sub(r"\bthe\s+(\w+)\s+diagnostic\b", r"\g<0> (--diagnostics \1)", message)

    def as_flag(match: re.Match[str]) -> str:
        value = match[2].removeprefix("[").removesuffix("]").strip("'")
        return f"--{match[1].replace('_', '-')} {shlex.quote(value) if ' ' in value else value}".rstrip()

    value = r"(\[?'[^']*'\]?|[\w-]+(?:\.\d+)?|)"
    message = re.sub(rf"(?<!')\b({_OPTIONS}|{_COMPOUNDS})={value}", as_flag, message)
    return re.sub(rf"(?<!['\w])({_COMPOUNDS})(?!['\w])()", as_flag, message)


def printable(text: str) -> str:
    """Keep control characters in a user's labels from acting on the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def say(message: str) -> None:
    print(printable(message), file=sys.stderr)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    from ..columns import OwnWords

    if isinstance(str(message), OwnWords):
        WARNED.append(str(message))
    say(f"Warning: {in_flags(str(message))}")


@contextmanager
def short_messages() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and the like
            yield
            sys.stdout.flush()
    except KeyboardInterrupt:
        warnings.filterwarnings("ignore", module="joblib")  # on exit, it would count the cancelled tasks
        say("Interrupted.")
        raise SystemExit(130) from None
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise SystemExit(141) from None
    except BadParameter:  # reported with the usage, like an unknown flag
        raise
    except Exception as error:
        if os.environ.get("CAUSALJACK_TRACEBACK"):
            raise
        say(f"Error: {in_flags(_cause(error))}")
        raise SystemExit(1) from None


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, ValueError | OSError | ImportError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use fewer rows, covariates or jobs."
    return f"{type(error).__name__}: {error} (set CAUSALJACK_TRACEBACK=1 for the details)"
