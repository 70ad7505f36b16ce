"""`gpu-ctp export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gpu_ctp._cli import common
from gpu_ctp._core.errors import InputError
from gpu_ctp._model.model import Model
from gpu_ctp._solver.many import group_alike, stack


def command(
    source: Annotated[Path, Argument(help="A model; with --sample, a stress run or its spec.")],
    target: Annotated[
        Path | None, Argument(help="A .json, .npz, .xlsx or .mps file, or a folder for tables.")
    ] = None,
    tables: Annotated[str, Option(help="A folder's format: csv, tsv or parquet.")] = "csv",
    sample: Annotated[int | None, Option(help="Export this sample of a stress test.")] = None,
    seed: Annotated[int | None, Option(help="With a spec: in place of its seed.")] = None,
    out: Annotated[Path | None, Option(help="Another way to give the target.")] = None,
    encoding: common.Encoding = None,
    decimal: common.Decimal = None,
) -> None:
    """Convert a model to another format, or take one sample out of a stress test."""
    from gpu_ctp._io import json_format
    from gpu_ctp._io.models import read_models, write_model
    from gpu_ctp._report.terminal import say

    path = target or out
    if path is None or (target and out):
        raise InputError("name one target, as in: gpu-ctp export freight freight.mps")
    common.protect_inputs([path], source)
    if sample is None:
        models = read_models(source, encoding=encoding, decimal=decimal)
    else:
        from gpu_ctp._studies.stress.run import make_sampler
        from gpu_ctp._studies.stress.store import stored_sampler

        if source.is_dir():
            sampler = stored_sampler(source)
        else:
            sampler = make_sampler(
                source, None, max(sample, 0) + 1, seed, encoding=encoding, decimal=decimal
            )
        models = [sampler.sample(sample)]

    if len(models) == 1:
        write_model(models[0], path, tables=tables)
    elif path.suffix.lower() == ".json":
        json_format.write(models, path)
    else:
        write_model(_as_batch(models, source), path)
    say(f"Wrote {path}")


def _as_batch(models: list[Model], source: Path) -> Model:
    problems = [model._problem for model in models]
    if len(group_alike(problems)) != 1:
        raise InputError(f"{source}: its problems differ in shape or senses, which only JSON holds")
    batch = stack(problems)
    arrays = {
        "cost": batch.cost.values,
        "capacity": batch.capacity.values,
        "margins": batch.margins,
    }
    return models[0]._changed(source.stem, **arrays)
