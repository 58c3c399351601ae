"""Score intervals against the truth, and lay the scores out as tables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Report:
    notes: list[str]
    tables: dict[str, pd.DataFrame]  # by caption
    draw: Callable[["Figure"], None]

    def text(self) -> str:
        tables = [f"{caption}\n\n{markdown(table)}" for caption, table in self.tables.items()]
        return "\n\n".join([" ".join(self.notes), *tables])


def around(centre: Any, half_width: Any) -> pd.DataFrame:
    return pd.DataFrame(
        {"lower": np.atleast_1d(centre - half_width), "upper": np.atleast_1d(centre + half_width)}
    )


def hits(limits: pd.DataFrame, truth: Any) -> Any:
    """Return, for each component, whether its limits cover the truth (1 or 0), and their width."""
    lower, upper, truth = limits["lower"].to_numpy(), limits["upper"].to_numpy(), np.asarray(truth)
    return np.array([(lower <= truth) & (truth <= upper), upper - lower])


def with_error(values: Any, digits: int, factor: float = 1) -> str:
    """Write the mean over runs with its Monte Carlo standard error. Runs with NaN are left out."""
    values = factor * np.asarray(values)[np.isfinite(values)]
    if len(values) < 2:
        return f"{values[0]:.{digits}f}" if len(values) else ""
    return f"{values.mean():.{digits}f} ± {values.std(ddof=1) / np.sqrt(len(values)):.{digits}f}"


def scores(found: Any, *, simultaneous: bool = False) -> dict[str, str]:
    """Summarise what `hits` gave in each run."""
    covered = found[:, 0].min(axis=-1) if simultaneous else found[:, 0].mean(axis=-1)
    return {"Coverage (%)": with_error(covered, 1, 100), "Width": with_error(found[:, 1].mean(axis=-1), 3)}


def beside_paper(
    found: Any, published: tuple[float, float] | None, *, simultaneous: bool = False
) -> dict[str, str]:
    paper = "" if published is None else f"{published[0]:.1f} / {published[1]:.3f}"
    return scores(found, simultaneous=simultaneous) | {"Paper": paper}


def markdown(table: pd.DataFrame) -> str:
    """Lay a table out so that it reads well both in a terminal and as Markdown."""
    rows = [list(map(str, table.columns)), *table.fillna("").astype(str).to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in rows)


def named(kind: str, limits: dict[str, pd.DataFrame], truth: Any) -> dict[str, Any]:
    """Score each method's limits, under a key that `prefixed` finds again."""
    return {f"{kind}: {method}": hits(found, truth) for method, found in limits.items()}


def prefixed(kind: str, found: dict[str, Any]) -> dict[str, Any]:
    return {
        key.removeprefix(f"{kind}: "): values for key, values in found.items() if key.startswith(f"{kind}: ")
    }
