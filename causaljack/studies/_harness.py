"""Run seeded simulations in parallel, keeping each finished run so that a study can resume."""

import json
import zlib
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from .. import __version__
from ..columns import check_count
from ..inference import Runner

# One run of one design: given a seed, it returns named numbers or arrays.
Trial: TypeAlias = Callable[[int], Mapping[str, Any]]
# For each design and name, the values of all runs, stacked on the first axis.
Outcomes: TypeAlias = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Harness:
    """`checkpoint` is a file of JSON lines: the settings, then one line a finished run."""

    seed: int = 0
    n_jobs: int | None = None
    checkpoint: Path | None = None
    progress: bool | str = "auto"

    def collect(self, study: str, designs: Mapping[str, tuple[Trial, int]]) -> Outcomes:
        """Run each design its number of times. A run's seed depends on the design's name and its number."""
        check_count("seed", self.seed, at_least=0)
        counts = {name: check_count("runs", runs, at_least=1) for name, (_, runs) in designs.items()}
        settings = {"study": study, "seed": self.seed, "causaljack": __version__}
        done = self._resume(settings)
        wanted = [(name, run) for run in range(max(counts.values())) for name in counts if run < counts[name]]
        pending = [item for item in wanted if item not in done]
        work = partial(_run, {name: trial for name, (trial, _) in designs.items()}, self.seed)
        runner = Runner(self.n_jobs, self.progress, unit="run")
        finished = runner.stream(work, pending, lambda item: f"{item[1]} of {item[0]}")
        with (
            nullcontext() if self.checkpoint is None else self.checkpoint.open("a", encoding="utf-8") as file
        ):
            for item, values in zip(pending, finished, strict=True):
                done[item] = values
                if file is not None:
                    print(json.dumps([*item, values]), file=file, flush=True)
        return {
            name: {key: np.array([done[name, run][key] for run in range(runs)]) for key in done[name, 0]}
            for name, runs in counts.items()
        }

    def _resume(self, settings: dict[str, Any]) -> dict[tuple[str, int], dict[str, Any]]:
        path = self.checkpoint
        if path is None:
            return {}
        header = (json.dumps(settings) + "\n").encode()
        if not path.exists() or not path.stat().st_size:
            path.write_bytes(header)
        content = path.read_bytes().replace(b"\r\n", b"\n")
        if not content.startswith(header):
            raise ValueError(
                f"{path} is not a checkpoint of this study, seed and version. Delete it or name another."
            )
        *lines, unfinished = content.split(b"\n")[1:]
        if unfinished:  # an interruption cut the last line short
            with path.open("r+b") as file:
                file.truncate(path.stat().st_size - len(unfinished))
        try:
            return {(name, run): values for name, run, values in map(json.loads, lines)}
        except (TypeError, ValueError) as error:
            raise ValueError(f"The checkpoint {path} is damaged. Delete it to start again.") from error


def _run(trials: Mapping[str, Trial], seed: int, item: tuple[str, int]) -> dict[str, Any]:
    name, run = item
    own_seed = int(np.random.SeedSequence([seed, zlib.crc32(name.encode()), run]).generate_state(1)[0] >> 1)
    return {key: np.asarray(value, dtype=float).tolist() for key, value in trials[name](own_seed).items()}
