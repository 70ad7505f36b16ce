"""A misspelt name in `routes` must not become a new member that nothing limits."""

import re
import unicodedata
import warnings
from collections.abc import Sequence

import numpy as np

from gpu_ctp._core.errors import nearest_name, suggest
from gpu_ctp._core.labels import NO_MEMBER, loose_key
from gpu_ctp._io.table import Table
from gpu_ctp._io.tables.axes import EACH, Axes
from gpu_ctp._io.tables.line_rows import hubs_of


def check_unlimited_members(routes: Table, axes: Axes) -> None:
    later = [on_arrival for _, on_arrival in axes.pairs[1:]]  # hubs.py checks those
    for position, axis in enumerate(axes.each):
        named, has_star = set(range(axis.limited)), EACH in axis.of_limits
        if axes.pairs and position in axes.pairs[0] and EACH in axes.at:
            named |= set(hubs_of(axes).tolist())
        others = [axis.members[i] for i in np.unique(axis.of_routes) if i not in named]
        if position not in later:
            is_listed = axis.is_listed and not has_star
            others = [text for text in others if is_listed or text != NO_MEMBER]
            _check(
                routes,
                axis.name,
                [axis.members[i] for i in sorted(named)],
                others,
                is_listed,
                has_star,
            )


def _check(
    routes: Table,
    axis: str,
    limited: list[str],
    unlimited: list[str],
    is_listed: bool,
    has_star: bool,
) -> None:
    by_letters = {_letters_and_digits(text): text for text in limited}
    for text in unlimited:
        if is_listed or _letters_and_digits(text) in by_letters:
            raise routes.error(
                routes.texts(axis).index(text),
                axis,
                f"unknown {axis} {text!r}: {suggest(text, limited)} (if it has no limit, "
                "give it a row of at least 0)",
            )
    if unlimited and not has_star and len(limited) > max(len(unlimited), 2):
        doubtful = list(unlimited)
    else:
        doubtful = [text for text in unlimited[:100] if _is_misspelling(text, limited)]
    if doubtful:
        more = f", nor for {len(doubtful) - 1:,} more" * (len(doubtful) > 1)
        nearest = nearest_name(doubtful[0], limited, 0.75)
        warnings.warn(
            f"{routes.place(routes.texts(axis).index(doubtful[0]), axis)}: the limits have no row "
            f"for the {axis} {doubtful[0]!r}{more}"
            + (f"; did you mean {nearest!r}?" if nearest else ""),
            stacklevel=2,
        )


def _is_misspelling(text: str, known: Sequence[str]) -> bool:
    """ "Depot 2" is no misspelling of "Depot 1", and nor is "Depot 10"; "<b>Oran</b>" is one."""
    if any(
        word in text and not text.partition(word)[2][:1].isalnum() for word in known if word[2:]
    ):
        return True
    nearest = nearest_name(text, known, 0.75)
    return nearest is not None and re.sub(r"\d", "", nearest) != re.sub(r"\d", "", text)


def _letters_and_digits(text: str) -> str:
    """Without accents, and without the marks between letters."""
    bare = "".join(
        letter
        for letter in unicodedata.normalize("NFKD", loose_key(text))
        if not unicodedata.combining(letter)
    )
    return re.sub(r"(?<=[^\W\d])[ _.'-]+(?=\w)", "", bare)
