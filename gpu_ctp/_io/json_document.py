"""JSON documents: strict reading, and writing arrays as plain values."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import to_host
from gpu_ctp._core.errors import InputError, located
from gpu_ctp._io.text import read_text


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
