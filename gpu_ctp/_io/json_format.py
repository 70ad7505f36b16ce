"""JSON documents, and models as JSON."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array, real_array, to_host
from gpu_ctp._core.errors import InputError, located, nearest_name
from gpu_ctp._io.files import check_version, write_bytes
from gpu_ctp._io.text import read_text
from gpu_ctp._model.model import Model
from gpu_ctp._solver.many import PROBLEM_KEYS

VERSION = 1
_KEYS = (*PROBLEM_KEYS, "name", "axis_members", "gpu_ctp_model")


def read_document(path: Path, encoding: str | None = None) -> Any:
    text = read_text(path, encoding)
    try:
        with located(path):
            return json.loads(text, object_pairs_hook=_without_repeats, parse_constant=_constant)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}). "
            "Check for a missing or extra bracket or comma, or a truncated file"
        ) from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply; a problem has at most 8 axes") from None
    except ValueError:
        raise InputError(f"{path}: has a number with thousands of digits; shorten it") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document = dict(pairs)
    if len(document) < len(pairs):
        keys = [key for key, _ in pairs]
        raise InputError(f"the key {max(keys, key=keys.count)!r} appears twice; keep one")
    return document


def _constant(name: str) -> float:
    if name == "NaN":
        raise InputError("has a NaN; use a number, or null for a closed route or no capacity limit")
    return float(name)


def to_json(document: Any, indent: int | None = None) -> str:
    return json.dumps(plain(document), indent=indent, allow_nan=False)


def plain(value: Any) -> Any:
    """As JSON can hold it: lists for arrays, and null for what is not finite."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(value) if abs(value) < np.inf else None
    if not hasattr(value, "dtype"):
        return value
    array = np.asarray(to_host(value))
    if array.dtype.kind == "f":
        array = np.where(np.isfinite(array), array, np.array(None))
    return array.tolist()


def read(path: Path, encoding: str | None) -> list[Model]:
    document = read_document(path, encoding)
    if not isinstance(document, list):
        return [_model(document, path, str(path), path.stem)]
    return [
        _model(entry, path, f"{path}, problem {index}", str(index))
        for index, entry in enumerate(document)
    ]


def _model(entry: Any, path: Path, place: str, default_name: str) -> Model:
    if not isinstance(entry, dict):
        raise InputError(f"{place}: must be an object with the keys 'cost' and 'margins'")
    check_version(path, entry.get("gpu_ctp_model", VERSION), VERSION)
    for key in sorted(entry.keys() - set(_KEYS)):
        if meant := nearest_name(key, (own for own in _KEYS if own not in entry), 0.75):
            warnings.warn(f"{path}: ignored the key {key!r}; did you mean {meant!r}?", stacklevel=2)
    with located(place):
        for key in "cost", "margins":
            if entry.get(key) is None:
                raise InputError(f"has no key {key!r}; a problem needs 'cost' and 'margins'")
        return Model(
            _null_as_infinite(entry["cost"], "cost"),
            entry["margins"],
            _null_as_infinite(entry.get("capacity"), "capacity"),
            senses=entry.get("senses"),
            shortfall_cost=entry.get("shortfall_cost"),
            axes=entry.get("axis_members"),
            name=str(entry.get("name") or default_name),
        )


def _null_as_infinite(value: Any, key: str) -> Array:
    array = real_array(value, key)
    return np.where(np.isnan(array), np.inf, array)


def write(models: list[Model], path: Path) -> None:
    entries = [_entry(model) for model in models]
    write_bytes(path, to_json(entries[0] if len(entries) == 1 else entries).encode())


def _entry(model: Model) -> dict[str, Any]:
    names = {"axis_members": model.axes} if model._given_labels else {}
    return {"gpu_ctp_model": VERSION, "name": model.name, **names, **model._portable_arguments()}
