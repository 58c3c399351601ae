"""The saved form of a result: versioned JSON. Every release must read every earlier version."""

import hashlib
import json
import math
import os
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..display import Account, Chart
from ._description import Component, Description
from ._labels import decode_index, decode_table, decode_value, encode_index, encode_table, encode_value
from ._plan import PAPER, Plan
from ._protocol import Replicates
from ._record import Record
from ._writing import write_atomically

_FORMAT = "causaljack result"
_VERSION = 3
RESULT_START = rb'\s*\{(?s:.*)"format"\s*:\s*"causaljack result"'

# Spelt out, so that a new attribute cannot change the format unnoticed.
_RECORD_FIELDS = ("method", "rows", "clusters", "seed", "dof", "dropped")
_TUPLE_FIELDS = ("versions", "warnings", "design")
_PLAN_FIELDS = ("imputations", "strata", "fold_groups", "fold_shares", "steadied_by", "own_dof", "most_dof")
_DESCRIPTION_FIELDS = (
    "title",
    "shape",
    "axis_label",
    "value_label",
    "bias_corrected",
    "construction",
    "notes",
    "trend",
    "measure",
)
_COMPONENT_FIELDS = ("scale", "lowest", "highest", "null", "flag", "size", "risk_like")
_FIT_FIELDS = ("estimate", "centres", "leave_out", "linear")


def write(record: Record, path: str | os.PathLike[str]) -> None:
    body = json.loads(json.dumps(_encode(record), default=_refuse_label))
    _decode(body)  # what cannot be loaded must not be saved
    document = {
        "format": _FORMAT,
        "version": _VERSION,
        "written_by": f"causaljack {__version__}",
        "checksum": _checksum(body),
        "result": body,
    }
    write_atomically(path, (json.dumps(document, allow_nan=False) + "\n").encode(), RESULT_START)


def _refuse_label(label: Any) -> None:
    raise ValueError(
        f"The label {label!r}, a {type(label).__name__}, cannot be saved. Use text or numbers, or pickle."
    )


def pickled(record: Record) -> dict[str, Any]:
    """Return the saved form, in which labels that JSON would change stay as they are."""
    body, index = _encode(record), record.description.index
    if not decode_index(body["index"]).to_frame().equals(index.to_frame()):
        body["index"] = {"object": index}
    return {"version": _VERSION, "result": body}


def restore(document: dict[str, Any]) -> Record:
    _refuse_newer(document["version"], "The pickled result")
    return _decode(_migrated(document))


def _migrated(document: dict[str, Any]) -> dict[str, Any]:
    body: dict[str, Any] = document["result"]
    if document["version"] == 1:
        fits = [fit | {"linear": None} for fit in body["fits"]]
        body = body | {"dropped": 0, "plan": asdict(PAPER), "fits": fits}
    if document["version"] <= 2:
        unknown = {"trend": 0, "account": {}, "versions": [], "warnings": [], "design": []}
        chosen = re.search(r"; label = ([^;]*)", body["title"])
        body = unknown | body | {"measure": chosen[1] if chosen else ""}
        body["components"] = _components_of_version_2(body)
    return body


def _components_of_version_2(body: dict[str, Any]) -> dict[str, Any]:
    """These files test arm means against 0, and say only in their title what their values are."""
    old: dict[str, Any] = body["components"]
    title = body["title"]
    effects = re.match(r"\w+: effect of ", title) and "; relative to " not in title
    chosen = re.search(r"; label = (mean[^;]*)$", title)
    labels = [chosen[1] if chosen else label for label in decode_index(body["index"]).get_level_values(-1)]
    means = [bool(effects and re.fullmatch(r"mean(_\w+|\[[^]]*\])", str(label))) for label in labels]
    times = re.search(r"^Restricted mean |; relative to time |; time \S+ minus ", title)
    return old | {
        "null": [encode_value(math.nan) if m else null for m, null in zip(means, old["null"], strict=True)],
        "size": [0] * len(means),
        "risk_like": [not (times or (mean and " minus " in title)) for mean in means],
    }


def _refuse_newer(version: Any, name: object) -> None:
    if isinstance(version, int) and version > _VERSION:
        raise ValueError(
            f"{name} has format version {version}, newer than the version {_VERSION} that this "
            "release reads. Upgrade causaljack to open it."
        )


def read(path: str | os.PathLike[str]) -> Record:
    try:
        document = json.loads(Path(path).expanduser().read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{path} is damaged, or is not a saved causaljack result: it is not valid JSON ({error})."
        ) from error
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise ValueError(f"{path} is not a saved causaljack result. Those are written by save() or --save.")
    version = document.get("version")
    _refuse_newer(version, path)
    remedy = "Restore it from a copy, or run the analysis again."
    if version not in range(1, _VERSION + 1) or document.get("checksum") != _checksum(document.get("result")):
        raise ValueError(f"{path} is damaged: its contents have changed since it was saved. {remedy}")
    try:
        return _decode(_migrated(document))
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error!r}. {remedy}") from error


def _checksum(body: Any) -> str:
    """Hash the values and not their layout, so that a reformatted file still opens."""

    def number(text: str) -> float:
        return float(text) + 0.0  # tools write 1.0 as 1, and -0.0 as 0

    values = json.loads(json.dumps(body), parse_int=number, parse_float=number)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def _encode(record: Record) -> dict[str, Any]:
    description = record.description
    return {
        **{name: getattr(description, name) for name in _DESCRIPTION_FIELDS},
        **{name: getattr(record, name) for name in _RECORD_FIELDS},
        "index": encode_index(description.index),
        "components": {
            name: [encode_value(getattr(component, name)) for component in description.components]
            for name in _COMPONENT_FIELDS
        },
        "account": description.account._asdict(),
        **{name: getattr(record, name) for name in _TUPLE_FIELDS},
        "fold_labels": [encode_value(label) for label in record.fold_labels],
        "fits": [
            {name: np.asarray(getattr(fit, name)).tolist() for name in _FIT_FIELDS} for fit in record.fits
        ],
        "plan": {name: getattr(record.plan, name) for name in _PLAN_FIELDS},
        "analytic_se": None if record.analytic_se is None else list(map(encode_value, record.analytic_se)),
        "tables": {name: encode_table(table) for name, table in description.tables.items()},
        "charts": {name: asdict(chart) for name, chart in description.charts.items()},
    }


def _decode(body: dict[str, Any]) -> Record:
    def floats(values: Any) -> Any:
        return None if values is None else np.array(values, dtype=float)

    def frozen(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: frozen(part) for name, part in value.items()}
        return tuple(map(frozen, value)) if isinstance(value, list | tuple) else value

    columns = [map(decode_value, body["components"][name]) for name in _COMPONENT_FIELDS]
    description = Description(
        index=decode_index(body["index"]),
        components=[Component(*values) for values in zip(*columns, strict=True)],
        tables={name: decode_table(table) for name, table in body["tables"].items()},
        account=Account(**frozen(body["account"])),
        charts={name: Chart(**chart) for name, chart in body["charts"].items()},
        **{name: body[name] for name in _DESCRIPTION_FIELDS},
    )
    analytic_se = body["analytic_se"]
    return Record(
        description=description,
        fits=[Replicates(*(floats(fit[name]) for name in _FIT_FIELDS)) for fit in body["fits"]],
        analytic_se=None if analytic_se is None else floats([decode_value(se) for se in analytic_se]),
        plan=Plan(**frozen(body["plan"])),
        **{name: frozen(body[name]) for name in _TUPLE_FIELDS},
        fold_labels=[decode_value(label) for label in body["fold_labels"]],
        **{name: body[name] for name in _RECORD_FIELDS},
    )
