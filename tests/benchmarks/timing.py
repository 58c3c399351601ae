"""Side-by-side timing on one core, shared by the benchmark scripts."""

import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_limits


def seconds(*works, rounds=5, clock=time.process_time):
    """Best time of each function. They take turns, so a busy machine slows them all alike."""
    best = [float("inf")] * len(works)
    for _ in range(rounds):
        with threadpool_limits(1):
            for position, work in enumerate(works):
                start = clock()
                work()
                best[position] = min(best[position], clock() - start)
    return best


def peak_megabytes(code):
    """Peak resident memory of a new Python process that runs `code` (Linux)."""
    probe = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    command = [sys.executable, "-c", code + probe]
    done = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, text=True, check=True)
    return int(done.stdout.split()[-1]) / 1024


def report(work, value, unit, *, at_most=None, at_least=None, detail=""):
    met = value <= at_most if at_least is None else value >= at_least
    target = f"at most {at_most}" if at_least is None else f"at least {at_least}"
    print(f"{'met   ' if met else 'MISSED'} {work}: {value:.3g} {unit} ({target}) {detail}", flush=True)


def print_versions(*packages):
    print(", ".join(f"{package} {version(package)}" for package in packages), flush=True)
