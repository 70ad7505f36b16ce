"""The options and checks that several commands share."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from gpu_ctp._core.errors import InputError

_SOLVER, _READING = "Solver", "Reading tables"

ModelPath = Annotated[
    Path, typer.Argument(help="A folder of tables, or an xlsx, JSON or NPZ file.")
]
Backend = Annotated[str, Option(help="auto, cuda, cpu, cupy or numpy.", rich_help_panel=_SOLVER)]
Method = Annotated[str, Option(help="auto, dual, vogel4 or least-cost.", rich_help_panel=_SOLVER)]
Threads = Annotated[
    int | None, Option(help="CPU threads; all by default.", rich_help_panel=_SOLVER)
]
Devices = Annotated[
    list[int] | None, Option(help="A GPU's number; repeat for several.", rich_help_panel=_SOLVER)
]
Encoding = Annotated[
    str | None, Option(help="Of text files, such as cp1250.", rich_help_panel=_READING)
]
Decimal = Annotated[
    str | None, Option(help="The decimal mark, '.' or ','.", rich_help_panel=_READING)
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON document.")]


def print_json(document: Any) -> None:
    from gpu_ctp._io.json_document import to_json

    print(to_json(document))


def note_slow_backend(backend: str) -> None:
    from gpu_ctp._backends.choice import why_unavailable

    if backend == "auto" and (reason := why_unavailable("cpu")):
        print(f"note: using the slower numpy backend: {reason}", file=sys.stderr)


def protect_inputs(outputs: list[Path], *inputs: Path | None) -> None:
    """Refuses to write over an input, or over a model folder's tables."""
    from gpu_ctp._io.model_tables import table_files

    given = [path for path in inputs if path]
    given += [
        table
        for path in given
        for name in ("routes", "limits")
        for table in table_files(path, name)
    ]
    for output in outputs:
        if output.exists() and any(path.exists() and output.samefile(path) for path in given):
            raise InputError(f"{output}: is an input of this command; write to another name")
