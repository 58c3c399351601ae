"""One small study, and ways to store it, shared by the tests of reading files."""

import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import effect
from shell import table

ATE = "--treatment a --outcome y --covariates age,site --model glm --no-cross-fit --folds 2"
SITES = ["East", "North", "South"]


def cohort(n=90):
    rng = np.random.default_rng(4)
    site, age = rng.integers(3, size=n), rng.integers(20, 80, n)
    a = rng.binomial(1, 0.3 + 0.4 * (site == 1))
    y = (2 * a + 3 * (site == 1) + age / 30 + rng.standard_normal(n)).round(2)
    return pd.DataFrame(
        {"id": np.arange(1, n + 1), "age": age, "site": np.array(SITES)[site], "a": a, "y": y}
    )


def coded(*codes):
    return cohort().assign(site=lambda df: df.site.map(dict(zip(SITES, codes, strict=True))))


def estimate(df):
    return effect(covariates=["age", "site"], cross_fit=False).estimate(df)["ate"]


def right(df=None):
    return pytest.approx(estimate(cohort() if df is None else df), abs=1e-8)


def typed(path, flags=""):
    """The effect that the command line gives."""
    return table(f"ate {path} {ATE} {flags}")["estimate"][0]


def store(df, path, labels=None, **options):
    """Write a file of the format that its ending names."""
    match Path(path).suffix:
        case ".csv":
            df.to_csv(path, index=False, **options)
        case ".xlsx":
            df.to_excel(path, index=False, **options)
        case ".parquet":
            df.to_parquet(path)
        case ".dta":
            df.to_stata(path, write_index=False, value_labels=labels, **options)
        case ".sav":
            pytest.importorskip("pyreadstat").write_sav(df, path, variable_value_labels=labels, **options)
        case ".xpt":
            pytest.importorskip("pyreadstat").write_xport(df, path, **{"file_format_version": 5} | options)
        case ".sas7bdat":
            Path(path).write_bytes(sas7bdat(df, **options))
    return path


def sas7bdat(df, deleted=(), charset=20):
    """A 32-bit SAS data set: a header, a page that describes the columns, and a page of rows."""
    size, count, is_text = 8192, df.shape[1], [df[name].dtype.kind == "O" for name in df]
    header = bytearray(1024)
    header[12:40] = bytes.fromhex("c2ea8160 b31411cf bd920800 09c7318c 181f1011 22220022 22010231")
    header[70], header[84:92], header[156:164], header[216:224] = (
        charset,
        b"SAS FILE",
        b"DATA    ",
        b"9.0401M0",
    )
    struct.pack_into("<3i", header, 196, len(header), size, 2)

    def listing(signature, body):
        return struct.pack("<ih6x", signature, len(body) + 8) + body + bytes(8)

    names = b"".join(name.encode().ljust(8) for name in df)
    parts = [
        (b"\xf7" * 4 + struct.pack("<16x3i4xi", 8 * count, len(df), len(deleted), count)).ljust(480, b"\0"),
        b"\xf6" * 4 + struct.pack("<i4x", count),
        listing(-3, bytes(32) + names),
        listing(-1, b"".join(struct.pack("<3h2x", 0, 40 + 8 * at, len(name)) for at, name in enumerate(df))),
        listing(-4, b"".join(struct.pack("<2i2xBx", 8 * at, 8, 1 + text) for at, text in enumerate(is_text))),
        *[struct.pack("<i48x", -1026)] * count,
    ]
    description, end = bytearray(size), size
    struct.pack_into("<3h", description, 16, 0, len(parts), len(parts))
    for at, part in enumerate(parts):
        end -= len(part)
        description[end : end + len(part)] = part
        struct.pack_into("<2i", description, 24 + 12 * at, end, len(part))

    cells = (cell for row in df.itertuples(index=False) for cell in row)
    rows = b"".join(c.encode().ljust(8) if isinstance(c, str) else struct.pack("<d", c) for c in cells)
    page = struct.pack("<16x2h4x", 0x180 if deleted else 0x100, len(df)) + rows
    page += np.packbits(np.isin(range(len(df)), deleted)).tobytes()
    return bytes(header + description) + page.ljust(size, b"\0")
