"""A misspelt name in `routes` must not become a new member that nothing limits."""

import re
import unicodedata
import warnings
from collections.abc import Sequence

from gpu_ctp._core.errors import nearest_name, suggest
from gpu_ctp._core.labels import name_key
from gpu_ctp._io.table import Table
from gpu_ctp._io.tables.axes import Axis


def check_unlimited_members(routes: Table, of_model: Axis) -> None:
    axis, is_listed = of_model.name, of_model.is_listed
    limited, unlimited = of_model.members[: of_model.limited], of_model.members[of_model.limited :]
    by_letters = {_letters_and_digits(text): text for text in limited}
    for text in unlimited:
        if is_listed or _letters_and_digits(text) in by_letters:
            raise routes.error(
                routes.texts(axis).index(text),
                axis,
                f"unknown {axis} {text!r}: {suggest(text, limited)} (if it has no limit, "
                "give it a row of at least 0)",
            )
    if unlimited and len(limited) > max(len(unlimited), 2):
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
        for letter in unicodedata.normalize("NFKD", name_key(text))
        if not unicodedata.combining(letter)
    )
    return re.sub(r"(?<=[^\W\d])[ _.'-]+(?=\w)", "", bare)
