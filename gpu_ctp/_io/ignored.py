"""Says what a reader left out, wherever that could have changed the answer."""

import re
import warnings
from collections.abc import Collection, Mapping
from typing import Any

from gpu_ctp._core.errors import nearest_name

_FLAGS = {"true", "false", "yes", "no", "y", "n", "x", "on", "off", "open", "closed", "min", "max"}
_FLAGS |= {"maximize", "maximise", "==", "=", "<=", ">=", "at most", "at least", "exactly"}
#: Digits, with at most a sign, a currency or a short unit around them.
_NUMBER = re.compile(r"\W{0,3}(?:[A-Z]{2,3} )?\d[\d\s.,'\u2019]*(?:e[+-]?\d+)?\s?[^\d\s]{0,6}")


def is_number_or_flag(value: Any) -> bool:
    """Or whether it holds one, at any depth."""
    pending = [value]
    while pending:
        value = pending.pop()
        if isinstance(value, str):
            if value.strip().casefold() in _FLAGS or _NUMBER.fullmatch(value.strip()):
                return True
        elif isinstance(value, dict | list):
            pending += value.values() if isinstance(value, dict) else value
        elif hasattr(value, "dtype"):
            if value.dtype.kind in "fiub" and value.size:
                return True
        elif hasattr(value, "__float__") and value == value:
            return True
    return False


def ignored_keys(given: Mapping[str, Any], known: Collection[str], whose: str = "") -> list[str]:
    """The unknown keys that hold numbers or flags, or that look like a misspelt one."""
    absent, found = [key for key in known if key not in given], []
    for key in (key for key in given if key not in known):
        meant = nearest_name(key, absent, 0.75)
        if meant or is_number_or_flag(given[key]):
            found.append(
                f"{key!r} {whose}".strip() + (f" (did you mean {meant!r}?)" if meant else "")
            )
    return found


def warn_of_ignored(place: object, noun: str, names: list[str], remedy: str = "") -> None:
    if names:
        nouns = noun + "s" * (len(names) > 1)
        warnings.warn(f"{place}: ignored the {nouns} {', '.join(names)}{remedy}", stacklevel=3)
