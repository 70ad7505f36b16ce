"""What cibuildwheel runs on each wheel: it has its kernel, and that solves the examples."""

import tempfile
from pathlib import Path

import gpu_ctp

with tempfile.TemporaryDirectory() as folder:
    for kind in "freight", "network", "chain":
        model = gpu_ctp.read_model(gpu_ctp.write_example(Path(folder, kind), kind=kind))
        ours, plain = (model.solve(backend=name).objective for name in ("cpu", "numpy"))
        assert abs(ours - plain) <= 1e-9 * plain, (kind, ours, plain)
