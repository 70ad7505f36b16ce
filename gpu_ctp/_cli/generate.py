"""`gpu-ctp generate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gpu_ctp._cli import common
from gpu_ctp._core.errors import InputError


def command(
    path: Annotated[Path | None, Argument(help="The .npz or .json file to write.")] = None,
    family: Annotated[
        str,
        Option(
            help="loose, tight, degenerate, freight, shocks; products, lanes, demand; or sparse."
        ),
    ] = "loose",
    shape: Annotated[str, Option(help="The members of each axis.")] = "5x5x6x6",
    batch: Annotated[int, Option(help="The number of problems.")] = 1000,
    seed: Annotated[int, Option(help="The same seed gives the same batch.")] = 0,
    out: Annotated[Path | None, Option(help="Another way to give the file.")] = None,
    overwrite: common.Overwrite = False,
) -> None:
    """Write a batch of synthetic problems."""
    from gpu_ctp._cli.overwriting import protect_generated
    from gpu_ctp._core.inputs import parse_problem
    from gpu_ctp._io.files import check_suffix
    from gpu_ctp._io.models import write_model
    from gpu_ctp._model.families import draw
    from gpu_ctp._model.model import Model
    from gpu_ctp._report.terminal import say

    target = path or out
    if target is None or (path and out):
        raise InputError("name one file to write, as in: gpu-ctp generate batch.npz")
    check_suffix(target, (".npz", ".json"))
    try:
        sizes = tuple(map(int, shape.lower().replace(",", "x").split("x")))
    except ValueError:
        raise InputError(f"--shape is {shape!r}: give whole numbers, as in 5x5x6x6") from None
    protect_generated(target, overwrite)
    write_model(Model._of(parse_problem(**draw(family, sizes, batch, seed)), None, family), target)
    say(f"Wrote {batch:,} synthetic {family} problems of {shape} to {target}")
