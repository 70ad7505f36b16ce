"""Renders a stress report in a second process, which loads Matplotlib while the run starts.

That takes half a second. A thread would not help, as only one at a time can run Python code.
"""

import gc
import os
import pickle
import re
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from gpu_ctp._core.importing import import_heavy
from gpu_ctp._report.spread import Spread

#: From a run's summary and costs to the page.
Render = Callable[[dict[str, Any], Spread | None], str]

#: Whatever else the process prints is not part of the page.
_PAGE = re.compile(rb"\0page\0(.*)\0end\0", re.DOTALL)
#: Taken for good by the first to ask. A program with many reports does best to import it, once.
_first_report = threading.Lock()


def render_here(summary: dict[str, Any], costs: Spread | None) -> str:
    return str(import_heavy("gpu_ctp._report.html").render_report(summary, costs))


@contextmanager
def report_renderer(has_spare_core: bool) -> Iterator[Render]:
    """The page is the same wherever it is rendered. If the process fails, this one takes over."""
    process = _start() if has_spare_core else None
    if process is None:
        yield render_here
        return
    requests, answers = process.stdin, process.stdout
    assert requests and answers

    def render(summary: dict[str, Any], costs: Spread | None) -> str:
        with suppress(OSError):
            requests.write(pickle.dumps((summary, costs)))
            requests.close()
            if page := _PAGE.search(answers.read()):
                return page[1].decode()
        return render_here(summary, costs)  # a real fault then shows its own error

    try:
        yield render
    finally:
        process.kill()
        with suppress(OSError), process:  # closes its pipes, and waits for it
            pass


def _start() -> subprocess.Popen[bytes] | None:
    # In a frozen or embedding application, `sys.executable` would start that application again.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if not is_python or hasattr(sys, "frozen") or "matplotlib" in sys.modules:
        return None
    if not _first_report.acquire(blocking=False):
        return None
    paths = os.pathsep.join(map(str, sys.path))
    with suppress(OSError, ValueError):
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
    return None


def _serve() -> None:
    gc.disable()
    if hasattr(os, "nice"):
        os.nice(3)  # where the two share a core, the run comes first
    from gpu_ctp._report import html

    html.prepare()
    page = html.render_report(*pickle.load(sys.stdin.buffer))
    with open(sys.stdout.fileno(), "wb") as answers:  # closing it ends the answer
        answers.write(b"\0page\0%b\0end\0" % page.encode())


if __name__ == "__main__":
    _serve()
