"""Reads the tables of past factors that a spec names into the spec, so that a run keeps them."""

import warnings
from pathlib import Path

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.errors import InputError, located, suggest
from gpu_ctp._core.labels import name_key
from gpu_ctp._io.numbers import read_numbers
from gpu_ctp._io.sources import read_table
from gpu_ctp._io.table import Table, cell_texts
from gpu_ctp._io.tables.totals import mentions_total
from gpu_ctp._model.model import Model
from gpu_ctp._studies.line_names import LineNames
from gpu_ctp._studies.route_targets import with_profit_as_part
from gpu_ctp._studies.stress.factors import History
from gpu_ctp._studies.stress.shocks import bind
from gpu_ctp._studies.stress.spec import Spec


def with_histories(
    spec: Spec, model: Model, folder: Path, encoding: str | None = None, decimal: str | None = None
) -> Spec:
    """A shock takes the column that it names, or else a column for each of its draws. Those that
    name one file get one spelling of it, by which they then share its rows."""
    shocks = list(spec.shock)
    wanted: dict[str, dict[int, list[str]]] = {}
    for index, shock in enumerate(shocks):
        if isinstance(factor := shock.factor, History) and factor.rows is None:
            name = shock.name or f"shock {index + 1}"
            with located(name):
                data = with_profit_as_part(model._single("a stress test"))
                draws = bind(shock, name, LineNames(model._labels, data.lines), data).draw_names
            same = (file for file in wanted if _is_same_file(folder / file, folder / factor.file))
            wanted.setdefault(next(same, factor.file), {})[index] = [
                factor.column or draw or name for draw in draws
            ]
    for file, of_shocks in wanted.items():
        titles = list(dict.fromkeys(title for columns in of_shocks.values() for title in columns))
        table = _open(folder / file, titles, encoding)
        numbers = dict(
            zip(titles, read_numbers([(table, title) for title in titles], decimal), strict=True)
        )
        for title, values in numbers.items():
            table.check(title, (values >= 0) & (values < np.inf), "use a number, 0 or more")
        _warn_of_sums(table, np.column_stack(list(numbers.values())))
        for index, columns in of_shocks.items():
            rows = np.column_stack([numbers[title] for title in columns]).tolist()
            with located(table.source):
                factor = shocks[index].factor.read_from(file, rows)  # type: ignore[union-attr]
            shocks[index] = shocks[index].model_copy(update={"factor": factor})
    return spec.model_copy(update={"shock": shocks})


def _is_same_file(one: Path, other: Path) -> bool:
    return one.exists() and other.exists() and one.samefile(other)


def _open(path: Path, titles: list[str], encoding: str | None) -> Table:
    table = read_table(path, "history", titles, encoding)
    known = [column.title for column in table.unused]
    table.take(*titles)
    for title in (wanted for wanted in titles if wanted not in table.columns):
        raise InputError(f"{table.header_place}: has no column {title!r}: {suggest(title, known)}")
    table.check_has_rows()
    _refuse_summary_rows(table)
    table.take(
        *(
            known_title
            for known_title in known
            if name_key(known_title)
            in ("date", "year", "quarter", "month", "week", "day", "period")
        )
    )
    table.finish(())
    return table


def _refuse_summary_rows(table: Table) -> None:
    """By their label, in a column that no shock draws from."""
    for column in (unused for unused in table.unused if not unused.is_remark):
        texts = cell_texts(column.cells)
        marked = [index for index, text in enumerate(texts) if mentions_total(text)]
        if 0 < len(marked) < len(texts):  # in every row, the word says what kind of figure it is
            raise InputError(
                f"{table.row_place(marked[0])}: {texts[marked[0]]!r} would be drawn as a period; "
                "remove that row, or rename it if it is one"
            )


def _warn_of_sums(table: Table, rows: Array) -> None:
    if len(rows) > 2 and rows[-1].any() and np.allclose(rows[-1], rows[:-1].sum(axis=0), 1e-3, 0):
        warnings.warn(
            f"{table.row_place(len(rows) - 1)}: is the sum of the rows above, and is drawn like "
            "them; remove it if it is a total",
            stacklevel=2,
        )
