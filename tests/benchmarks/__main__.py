"""Run every benchmark, each in its own process: python tests/benchmarks."""

import subprocess
import sys
from pathlib import Path

for name in ("bands", "effects", "defaults", "survival", "survival_aipw", "longitudinal", "hal", "files"):
    print(f"\n{name}", flush=True)
    subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)
