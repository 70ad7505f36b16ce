"""What the process that `second_process.py` starts does."""

import gc
import os
import pickle
import sys
from multiprocessing.connection import Connection, Pipe


def serve() -> None:
    gc.disable()
    if hasattr(os, "nice"):
        os.nice(3)  # where the two share a core, the run comes first
    from gpu_ctp._report import html

    *widths, last = html.WIDTHS
    # This process has one thread, so Linux can fork it safely, and the copy imports nothing.
    helper = _fork_to_draw(last) if sys.platform == "linux" else None
    html.prepare(len(widths) + (helper is None))
    html.load_templates()

    costs = pickle.load(sys.stdin.buffer)
    if helper:
        helper.send(costs)
    charts = [html.stress_charts(costs, width) for width in widths]
    charts.append(helper.recv() if helper else html.stress_charts(costs, last))
    page = html.render_report(pickle.load(sys.stdin.buffer), charts)
    if helper:
        os.wait()
    with open(sys.stdout.fileno(), "wb") as answers:  # closing it ends the answer
        answers.write(b"\0page\0%b\0end\0" % page.encode())


def _fork_to_draw(width: str) -> Connection:
    """The copy draws the charts of this width once, or ends as soon as this process does."""
    from gpu_ctp._report import html

    ours, theirs = Pipe()
    if os.fork():
        theirs.close()
        return ours
    try:
        ours.close()
        os.closerange(0, 2)  # the run's pipes
        html.prepare(1)
        theirs.send(html.stress_charts(theirs.recv(), width))
    finally:
        os._exit(0)


if __name__ == "__main__":
    serve()
