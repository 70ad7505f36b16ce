"""Renders a stress report in a second process, which loads Matplotlib while the run starts.

That takes half a second. A thread would not help, as only one at a time can run Python code.
The process is sent the costs to chart and then the summary, and answers with the page.
"""

from __future__ import annotations

import os
import pickle
import re
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpu_ctp._core.importing import import_heavy

if TYPE_CHECKING:
    from gpu_ctp._report.spread import Charted

#: Whatever else the process prints is not part of the page.
_PAGE = re.compile(rb"\0page\0(.*)\0end\0", re.DOTALL)
#: Taken for good by the first to ask. A program with many reports does best to import it, once.
_first_report = threading.Lock()


def render_here(summary: dict[str, Any], costs: Charted | None) -> str:
    html = import_heavy("gpu_ctp._report.html")
    return str(html.render_report(summary, [html.stress_charts(costs, own) for own in html.WIDTHS]))


class Renderer:
    """The page is the same wherever it is rendered. If the process fails, this one takes over."""

    def __init__(self, process: subprocess.Popen[bytes] | None):
        self._process = process
        self._costs: Charted | None = None

    def chart(self, costs: Charted | None) -> None:
        """Comes first, so that the charts are drawn while the other figures are worked out."""
        self._costs = costs
        self._send(costs)

    def page(self, summary: dict[str, Any]) -> str:
        self._send(summary)
        if self._process and self._process.stdin and self._process.stdout:
            with suppress(OSError):
                self._process.stdin.close()
                if page := _PAGE.search(self._process.stdout.read()):
                    return page[1].decode()
        return render_here(summary, self._costs)  # a real fault then shows its own error

    def _send(self, message: object) -> None:
        if self._process and self._process.stdin:
            with suppress(OSError):
                self._process.stdin.write(pickle.dumps(message))
                self._process.stdin.flush()


@contextmanager
def report_renderer(has_spare_core: bool) -> Iterator[Renderer]:
    process = _start() if has_spare_core else None
    try:
        yield Renderer(process)
    finally:
        if process:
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
            [sys.executable, "-P", "-m", f"{__package__}.page_server"],
            env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
    return None
