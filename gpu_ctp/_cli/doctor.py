"""`gpu-ctp doctor`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from gpu_ctp._cli import common


def command(
    models: Annotated[
        list[Path] | None, Argument(help="For --warm-up; the examples by default.")
    ] = None,
    warm_up: Annotated[
        bool, Option("--warm-up", help="Compile and test the GPU kernels for these models now.")
    ] = False,
    method: common.Method = "auto",
    as_json: common.AsJson = False,
) -> None:
    """List the backends: which work on this machine, and how to get the others."""
    from gpu_ctp import InputError, __version__
    from gpu_ctp._backends import choice
    from gpu_ctp._report.terminal import say, show_table

    if not warm_up and (models or method != "auto"):
        raise InputError("models and --method are for --warm-up: add it, or leave them out")
    document: dict[str, Any] = {"version": __version__, "backends": []}
    if warm_up:
        document["warmed_up"] = _warm_up(models, method)
    for name in choice.BACKENDS:
        reason = choice.why_unavailable(name)
        detail = str(reason) if reason else choice.backend_named(name).describe()
        document["backends"].append({"name": name, "works": reason is None, "detail": detail})
    if as_json:
        return common.print_json(document)
    say(f"gpu-ctp {__version__}")
    rows = [
        (backend["name"], "yes" if backend["works"] else "no", backend["detail"])
        for backend in document["backends"]
    ]
    show_table("Backends, fastest first", ("backend", "works", "detail"), rows)
    if warm_up:
        say(f"\nCompiled and self-tested for: {', '.join(document['warmed_up'])}")
    elif document["backends"][0]["works"]:
        say("\nThe cuda kernel is compiled and self-tested per model shape: see --warm-up.")


def _warm_up(paths: list[Path] | None, method: str) -> list[str]:
    import gpu_ctp
    from gpu_ctp._backends.fused.device_kernel import compiled
    from gpu_ctp._core.holding import in_fractions
    from gpu_ctp._solver.solve import solve_problem

    examples = sorted((Path(gpu_ctp.__file__).parent / "_example").iterdir())
    models = [gpu_ctp.read_model(path) for path in paths or examples]
    for model in models:
        model.solve(backend="cuda", method=method, max_iterations=0)
        if model._problem.has_choices:  # held choices take the other kernel
            solve_problem(
                in_fractions(model._problem), backend="cuda", method=method, max_iterations=0
            )
    compiled("stress.cu")
    return [model.name for model in models]
