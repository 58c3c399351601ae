"""The ensemble itself: its members, stacked with weights that all folds share."""

from collections.abc import Iterable
from dataclasses import replace

from ...columns import Mask
from .._glm import GLM
from .._stack import Stack, StackedFit
from .._task import Learner, Task
from ._chooser import Chooser

_MEMBERS = {
    "main terms": Chooser.main_terms,
    "interactions": Chooser.interactions,
    "splines": Chooser.splines,
}


def ensemble_members(task: Task, names: Iterable[str] = _MEMBERS) -> dict[str, Learner]:
    if _is_trivial(task):
        return dict.fromkeys(names, GLM(task))
    chooser = Chooser(task)
    return {name: _MEMBERS[name](chooser) for name in names}


def _is_trivial(task: Task) -> bool:
    target = task.target[task.training_rows(None)]
    return (not task.design.features.names and not task.design.arm_columns) or target.min() == target.max()


class Ensemble(Stack):
    """Cross-validates once, on all rows. Each fold then fits only the coefficients."""

    def __init__(self, task: Task) -> None:
        super().__init__(task, ensemble_members(task))
        self._whole = None if _is_trivial(task) else super()._fit(task.training_rows(None))
        if self._whole is not None:
            self.search_optimism = float(
                self._whole.weights @ [m.search_optimism for m in self._members.values()]
            )

    def _fit(self, rows: Mask) -> StackedFit:
        if self._whole is None:  # only another target is worth fitting
            return super()._fit(rows)
        weighted = zip(self._whole.weights, self._members.values(), strict=True)
        return replace(
            self._whole, members=[(weight, member.fit(rows)) for weight, member in weighted if weight]
        )
