"""Judge a run's folds: whether they are even, hold every part, and gave finite values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..columns import Floats, Mask, listed, warn
from ._description import Description
from ._partitions import Partition
from ._protocol import Problem, Run
from ._runner import RefitError

_UNEVEN = 1.5  # largest fold over smallest
_VERY_UNEVEN = 0.8  # the effective number of folds over their number
_ENOUGH_FOLDS = 10
_FEW_FOLDS = "few folds"


def _effective_count(sizes: Floats) -> float:
    return float(sizes.sum() ** 2 / (sizes @ sizes))


def very_uneven(partition: Partition) -> bool:
    return _effective_count(np.bincount(partition.codes).astype(float)) < _VERY_UNEVEN * partition.count


def warn_if_uneven(partitions: Sequence[Partition], own_dof: bool) -> None:
    sizes = np.concatenate([np.bincount(partition.codes) for partition in partitions])
    found = f"The folds are uneven, from {sizes.min()} to {sizes.max()} rows."
    if own_dof and very_uneven(partitions[0]):
        warn(f"{found} Degrees of freedom are lowered where a few large ones decide an estimate.")
    elif not own_dof and sizes.max() > max(_UNEVEN * sizes.min(), sizes.min() + 1):
        warn(
            f"{found} The jackknife treats them as equal, so its intervals may be off. Fewer folds would "
            "be more even."
        )


def warn_if_strata_divide_unevenly(shares: Floats) -> None:
    if _effective_count(shares) < _VERY_UNEVEN * len(shares):
        warn(
            f"These strata divide unevenly into {len(shares)} folds, which hold from {shares.min():.1%} to "
            f"{shares.max():.1%} of the units. Few degrees of freedom are left; use more folds."
        )


def thin_parts(problem: Problem, run: Run, partition: Partition, clustered: bool) -> dict[str, Mask]:
    """Name whatever lies in few folds, and mark the components that rest on it."""
    index, enough, found = run.description.index, min(partition.count / 2, _ENOUGH_FOLDS), {}
    for part in problem.parts():
        sizes = np.bincount(partition.codes[part.rows]).astype(float)
        if _effective_count(sizes) < enough:
            found[f"{part.name} ({np.count_nonzero(sizes)})"] = np.isin(range(len(index)), part.components)
    if clustered and not found:  # a function's own subpopulation shows in the folds that change nothing
        shifts = np.abs(run.fits[0].leave_out[0] - run.fits[0].centres[0])
        active = (shifts > 1e-7 * shifts.max(axis=0) + 1e-12 * np.abs(run.fits[0].estimate)).sum(axis=0)
        if (thin := (active > 0) & (active < enough)).any():
            found[f"those behind {listed(index[thin], 3)} ({active[thin].min()})"] = thin
    return found


def with_thin_parts(
    description: Description, thin: dict[str, Mask], folds: int, own_dof: bool
) -> Description:
    if not thin:
        return description
    note = f"Some rows lie in few of the {folds} folds: {'; '.join(list(thin)[:5])}. " + (
        "Their intervals rest on few degrees of freedom."
        if own_dof
        else "Their intervals may be too narrow. Use fewer folds, or analyse a small group on its own."
    )
    warn(note)
    components = [
        replace(component, flag=component.flag or _FEW_FOLDS) if marked else component
        for component, marked in zip(description.components, np.any(list(thin.values()), axis=0), strict=True)
    ]
    return replace(description, components=components, notes=[*description.notes, note])


def refuse_undefined(run: Run, partitions: Sequence[Partition]) -> None:
    for fit in run.fits:
        undefined = ~np.isfinite(fit.leave_out - fit.centres[:, None])
        if undefined.any():
            repeat, fold, _ = np.argwhere(undefined)[0]
            labels = run.description.index[undefined[repeat, fold]]
            raise RefitError(
                f"{undefined.any(axis=2).sum()} fits gave NaN or infinity. The first was the one "
                f"{partitions[repeat].describe(fold)}, for {listed(labels)}."
            )
