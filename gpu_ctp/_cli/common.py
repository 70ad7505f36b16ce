"""The options and checks that several commands share."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

_SOLVER, _WHOLE, _READING = "Solver", "Whole numbers and choices", "Reading tables"

ModelPath = Annotated[
    Path, typer.Argument(help="A folder of tables, a workbook, a matrix, or a JSON or NPZ file.")
]
Backend = Annotated[
    str, Option(help="auto, cuda, cpu, cupy, numpy or highs.", rich_help_panel=_SOLVER)
]
Method = Annotated[str, Option(help="auto, dual, vogel4 or least-cost.", rich_help_panel=_SOLVER)]
Threads = Annotated[
    int | None, Option(help="CPU threads; all by default.", rich_help_panel=_SOLVER)
]
Devices = Annotated[
    list[int] | None, Option(help="A GPU's number; repeat for several.", rich_help_panel=_SOLVER)
]
Integer = Annotated[
    bool | None,
    Option(
        "--integer/--fractional",
        help="Whole-number flows; by default, as the model says.",
        show_default=False,
        rich_help_panel=_WHOLE,
    ),
]
Gap = Annotated[
    float,
    Option(
        help="Accept a plan within this share of the best, such as 0.01.", rich_help_panel=_WHOLE
    ),
]
MaxNodes = Annotated[
    int | None,
    Option(
        help="Stop each search at this size; 200,000 by default.",
        rich_help_panel=_WHOLE,
    ),
]
Keep = Annotated[
    str | None,
    Option(
        metavar="PLAN",
        help="Hold what is open or bought, as in a saved plan or purchase, or in 'base'.",
        rich_help_panel=_WHOLE,
    ),
]
Encoding = Annotated[
    str | None, Option(help="Of text files, such as cp1250.", rich_help_panel=_READING)
]
Decimal = Annotated[
    str | None, Option(help="The decimal mark, '.' or ','.", rich_help_panel=_READING)
]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace a model, or a file that gpu-ctp did not write.")
]
Balance = Annotated[
    str | None,
    Option(metavar="AXIS", help="In each case, rescale the other equalities to this axis's total."),
]
Outages = Annotated[
    list[str] | None,
    Option(metavar="AXIS", help="The cases that lose one member at a time; repeat for more axes."),
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler, or 'local'.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON document.")]


def print_json(document: Any) -> None:
    from gpu_ctp._io.json_document import to_json

    print(to_json(document))


def warn_of_idle_flags(reason: str, **flags: Any) -> None:
    for name in (name for name, value in flags.items() if value):
        warnings.warn(f"--{name} changes nothing {reason}", stacklevel=2)


def check_reading(path: Path, encoding: str | None, decimal: str | None) -> None:
    """For a command that reads nothing but this model."""
    from gpu_ctp._io.workbook import SUFFIXES

    if (suffix := path.suffix.lower()) in (".npz", *SUFFIXES) and path.is_file():
        warn_of_idle_flags(f"for a {suffix} file", encoding=encoding)
    if suffix in (".npz", ".json") and path.is_file():
        warn_of_idle_flags(f"for a {suffix} file", decimal=decimal)


def note_on_backend(backend: str, threads: int | None = None) -> None:
    from gpu_ctp._backends.choice import note_missing_kernel

    if backend in ("numpy", "cupy", "cuda", "highs"):
        warn_of_idle_flags(f"on the {backend} backend", threads=threads)
    if backend == "auto":
        note_missing_kernel()
