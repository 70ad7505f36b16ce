"""`gpu-ctp doctor`."""

from gpu_ctp._cli import common


def command(as_json: common.AsJson = False) -> None:
    """List the backends: which work on this machine, and how to get the others."""
    from gpu_ctp import __version__
    from gpu_ctp._backends import choice
    from gpu_ctp._report.terminal import say, show_table

    backends = []
    for name in choice.BACKENDS:
        reason = choice.why_unavailable(name)
        detail = str(reason) if reason else choice.backend_named(name).describe()
        backends.append({"name": name, "works": reason is None, "detail": detail})
    if as_json:
        return common.print_json({"version": __version__, "backends": backends})
    say(f"gpu-ctp {__version__}")
    rows = [(own["name"], "yes" if own["works"] else "no", own["detail"]) for own in backends]
    show_table("Backends, fastest first", ("backend", "works", "detail"), rows)
