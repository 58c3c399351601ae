"""Reading a clean CSV of a million rows, with every check, against pandas.read_csv."""

import csv
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

ROWS = 1_000_000


def files():
    """Yield a description, a table, and the options with which it is written and read by pandas."""
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(0)
    numbers = pd.DataFrame({"id": np.arange(ROWS), "a": rng.integers(2, size=ROWS)})
    numbers["age"], numbers["x"] = rng.integers(20, 80, ROWS), rng.standard_normal(ROWS)
    numbers["y"] = np.where(rng.random(ROWS) < 0.05, np.nan, rng.normal(3, 2, ROWS).round(2))
    labels = numbers.assign(
        site=rng.choice(["North", "South", "East"], ROWS), a=rng.choice(["yes", "no"], ROWS)
    )
    yield "numbers", numbers, {}
    yield "short whole numbers", numbers[["a", "age"]], {}
    yield "numbers and labels", labels, {}
    yield (
        "the same, quoted, with decimal commas",
        labels,
        {"sep": ";", "decimal": ",", "quoting": csv.QUOTE_ALL},
    )
    yield "the same, with a million ids as text", labels.assign(id="P" + numbers.id.astype(str)), {}


def main(arrow):
    if not arrow:
        sys.modules["pyarrow"] = None  # as in a plain install
    import pandas as pd
    from timing import print_versions, report, seconds

    import causaljack as cj

    print_versions("causaljack", "pandas", *["pyarrow"] * arrow)
    with TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        for name, table, options in files():
            table.to_csv(path, index=False, **options)
            ours, theirs = seconds(partial(cj.read, path), partial(pd.read_csv, path, **options), rounds=3)
            report(name, ours / theirs, "× pandas", at_most=2, detail=f"{ours:.2f} s against {theirs:.2f} s")


if __name__ == "__main__":
    main(arrow="--plain" not in sys.argv)
    if "--plain" not in sys.argv:
        subprocess.run([sys.executable, __file__, "--plain"], check=True)
