"""Models as JSON."""

from pathlib import Path
from typing import Any

from gpu_ctp._core.arrays import Array, missing_as_infinite, real_array
from gpu_ctp._core.errors import InputError, located
from gpu_ctp._io.files import check_version, warn_of_typos, write_bytes
from gpu_ctp._io.json_document import read_document, to_json
from gpu_ctp._model.model import Model
from gpu_ctp._solver.many import PROBLEM_KEYS

VERSION = 1
_KEYS = (*PROBLEM_KEYS, "name", "axis_names", "axis_members", "gpu_ctp_model")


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
    warn_of_typos(path, entry, _KEYS)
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
            axes=_axes_in_order(entry),
            name=str(entry.get("name") or default_name),
        )


def _axes_in_order(entry: dict[str, Any]) -> Any:
    """JSON tools may sort an object's keys, so the list `axis_names` settles their order."""
    names, members = entry.get("axis_names"), entry.get("axis_members")
    if names is None or not isinstance(members, dict):
        return members
    if not isinstance(names, list) or sorted(names, key=str) != sorted(members):
        raise InputError("axis_names must list the keys of axis_members, in the order of the axes")
    return {name: members[name] for name in names}


def _null_as_infinite(value: Any, key: str) -> Array:
    return missing_as_infinite(real_array(value, key))


def write(models: list[Model], path: Path) -> None:
    entries = [_entry(model) for model in models]
    write_bytes(path, to_json(entries[0] if len(entries) == 1 else entries).encode())


def _entry(model: Model) -> dict[str, Any]:
    names = {"axis_names": [*model.axes], "axis_members": model.axes} if model._given_labels else {}
    return {"gpu_ctp_model": VERSION, "name": model.name, **names, **model._portable_arguments()}
