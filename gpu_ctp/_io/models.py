"""Reads and writes models in the format that the path calls for."""

import warnings
from pathlib import Path

from gpu_ctp._core.errors import InputError, check_choice
from gpu_ctp._core.labels import name_key
from gpu_ctp._io import json_format, mps_format, npz_format, workbook
from gpu_ctp._io.files import StrPath, check_exists, check_suffix
from gpu_ctp._io.frames import write_frames, write_together
from gpu_ctp._io.sources import TEXT_SUFFIXES
from gpu_ctp._io.tables import matrix, reader, writer
from gpu_ctp._model.model import Model

_TABLES = {"routes", "limits"}


def read_model(path: StrPath, *, encoding: str | None = None, decimal: str | None = None) -> Model:
    """Read one model or batch: a folder with `routes` and `limits` tables, a workbook with sheets
    of those names, a matrix in one sheet or text table, a JSON file or an NPZ file.

    Args:
        encoding: of text files without a byte-order mark. By default UTF-8, or a stated guess.
        decimal: "." or ",", for numbers such as 1,234 that could be read both ways.

    >>> gpu_ctp.read_model(gpu_ctp.write_example("freight"))
    <Model 'freight': 6x12x3x4>
    """
    models = read_models(path, encoding=encoding, decimal=decimal)
    if len(models) != 1:
        raise InputError(f"{path}: holds a list of {len(models)} problems, and one is needed here")
    return models[0]


def read_models(
    path: StrPath, *, encoding: str | None = None, decimal: str | None = None
) -> list[Model]:
    """As `read_model`, but also for a JSON list of problems: one Model for each.

    >>> len(gpu_ctp.read_models(gpu_ctp.write_example("freight")))
    1
    """
    path = Path(path)
    check_exists(path)
    if path.is_dir():
        return [reader.read(path, encoding, decimal)]
    if path.suffix.lower() == ".parquet" or (
        name_key(path.stem) in _TABLES and path.suffix.lower() in TEXT_SUFFIXES
    ):
        raise InputError(f"{path}: is one table; give the folder that holds routes and limits")
    suffix = check_suffix(path, (".json", ".npz", *workbook.SUFFIXES, *TEXT_SUFFIXES))
    if suffix == ".json":
        return json_format.read(path, encoding)
    if suffix == ".npz":
        return [npz_format.read(path)]
    has_tables = suffix in workbook.SUFFIXES and _has_tables(path)
    return [(reader if has_tables else matrix).read(path, encoding, decimal)]


def _has_tables(path: Path) -> bool:
    """Or is meant to: a workbook with several sheets holds a matrix only in one called so."""
    titles = {name_key(title) for title in workbook.sheet_titles(path)}
    if titles & _TABLES:
        return True
    return "matrix" not in titles and len(workbook.sheet_titles(path, with_cells=True)) > 1


def as_model(model: Model | StrPath) -> Model:
    if not isinstance(model, Model | str | Path):
        raise InputError(f"model is a {type(model).__name__}: pass a Model or the path of one")
    return model if isinstance(model, Model) else read_model(model)


def write_model(model: Model, path: StrPath, *, tables: str = "csv") -> None:
    """Write a model as .json, .npz, .xlsx or .mps, or as a folder if the path has no extension.

    Only JSON and NPZ hold a batch. `tables` is the folder's format: "csv", "tsv" or "parquet".

    >>> gpu_ctp.write_model(gpu_ctp.Model([[4, 6]], [[3], [1, 2]]), "small.mps")
    """
    path = Path(path)
    check_choice("tables", tables, ("csv", "tsv", "parquet"))
    is_folder = path.is_dir() or not path.suffix
    if tables != "csv" and not is_folder:
        warnings.warn(f"{path}: is one file, so --tables {tables} changes nothing", stacklevel=2)
    if is_folder:
        frames = writer.to_frames(model)
        for name in frames:
            for other in set(reader.table_files(path, name)) - {path / f"{name}.{tables}"}:
                raise InputError(f"{other}: would clash with {name}.{tables}; use another folder")
        write_together({path / f"{name}.{tables}": frame for name, frame in frames.items()})
    elif (suffix := check_suffix(path, (".json", ".npz", ".xlsx", ".mps"))) == ".xlsx":
        write_frames(path, writer.to_frames(model), are_results=False)
    elif suffix == ".json":
        json_format.write([model], path)
    else:
        (npz_format if suffix == ".npz" else mps_format).write(model, path)
