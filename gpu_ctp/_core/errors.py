"""The two errors that users see, and help with misspelt names."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral

_ALWAYS_FITS = 1e8  # bytes; smaller work is spared the import of psutil


class InputError(ValueError):
    """Malformed input. The message names the argument or file, the place and the remedy.

    >>> gpu_ctp.solve([[1, 2]], [[1], [1, -1]])
    Traceback (most recent call last):
    gpu_ctp.InputError: margins[1] is -1 at member 1: use a finite number, 0 or more
    """

    __module__ = "gpu_ctp"


class BackendError(RuntimeError):
    """A backend that was asked for by name cannot run. The message says why and what to install.

    >>> try:
    ...     solution = gpu_ctp.solve([[1, 2]], [[2], [1, 1]], backend="cuda")
    ... except gpu_ctp.BackendError:
    ...     solution = gpu_ctp.solve([[1, 2]], [[2], [1, 1]])
    """

    __module__ = "gpu_ctp"


@contextmanager
def located(place: object) -> Iterator[None]:
    """Puts the place in front of any InputError from within."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def nearest_name(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    import difflib

    by_folded = {candidate.casefold(): candidate for candidate in known}
    matches = difflib.get_close_matches(name.casefold(), by_folded, 1, cutoff)
    return by_folded[matches[0]] if matches else None


def suggest(name: object, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or the first few."""
    names = list(known)
    if nearest := nearest_name(str(name), names):
        return f"did you mean {nearest!r}?"
    return "choose from " + ", ".join(map(repr, names[:8])) + (", ..." if len(names) > 8 else "")


def check_choice(argument: str, value: object, choices: Iterable[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {argument} {value!r}: {suggest(value, choices)}")


def check_count(argument: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int | Integral) or int(value) < least:
        raise InputError(f"{argument} is {value!r}: use a whole number, {least} or more")


class UnknownArgument(InputError, TypeError):
    """Also what Python itself raises for one."""


class TooLargeError(InputError, MemoryError):
    """Both, so that code which catches either goes on working."""


@contextmanager
def needs_memory(what: str, remedy: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (MemoryError, ValueError) as error:  # NumPy's ValueError is "array is too big"
        raise TooLargeError(f"{what} does not fit in memory: {remedy}") from error


def check_fits(size: float, what: str, remedy: str) -> None:
    """For bytes that are filled bit by bit, so that the system would end the process unasked."""
    if size < _ALWAYS_FITS:
        return
    import psutil

    memory = psutil.virtual_memory().total
    if size > memory:
        raise TooLargeError(
            f"{what} would need about {size / 1e9:,.0f} GB of memory, and this machine has "
            f"{memory / 1e9:,.0f} GB: {remedy}"
        )
