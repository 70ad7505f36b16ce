"""The starter models that ship with the package."""

from importlib.resources import files
from pathlib import Path

from gpu_ctp._core.errors import InputError, check_choice
from gpu_ctp._io.files import StrPath, write_bytes

KINDS = ("freight", "network", "chain")


def write_example(folder: StrPath, *, kind: str = "freight", overwrite: bool = False) -> Path:
    """Write a synthetic model, with what-if cases and a stress test, to a folder.

    The kind "freight" has a margin on each of its four axes. "network" has supply per plant and
    product, demand per city and product, fleets, a lane limit and a contract minimum, and options
    to buy. "chain" is a company with plants, depots with rents, customers, stock and a cap on
    CO2, and has options too. Returns the folder. Files edited there are replaced only with
    `overwrite`.

    >>> sorted(path.name for path in gpu_ctp.write_example("freight").iterdir())
    ['changes.csv', 'limits.csv', 'routes.csv', 'stress.toml']
    """
    check_choice("kind", kind, KINDS)
    folder = Path(folder)
    if folder.is_file():
        raise InputError(f"{folder}: is a file; give a folder")
    contents = {
        folder / file.name: file.read_bytes()
        for file in (files("gpu_ctp") / "_example" / kind).iterdir()
    }
    for path, content in contents.items():
        if not overwrite and path.exists() and path.read_bytes() != content:
            raise InputError(f"{path}: exists and differs; use another folder, or --overwrite")
    for path, content in contents.items():
        write_bytes(path, content)
    return folder
