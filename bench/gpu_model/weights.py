"""Prints the model's weights beside the machine code that ptxas makes. Needs nvidia-cuda-nvdisasm.

python -m bench.gpu_model.weights NVDISASM
"""

import re
import subprocess
import sys

import numpy as np

from bench.gpu_model.build import compile_cuda
from bench.gpu_model.launch import Kernel
from bench.gpu_model.model import GPUS

GPU = GPUS["rtx4090"]
#: PTX, with the constraint letters of its output and inputs.
WEIGHED = {
    **{f"{op}.f64 %0, %1, %2": "dd" for op in ("add", "mul", "min", "max", "div.rn")},
    **{f"{op}.f64 %0, %1": "dd" for op in ("rcp.rn", "sqrt.rn", "rcp.approx.ftz")},
    ".reg .pred p; setp.lt.f64 p, %1, %2; selp.f64 %0, %1, %2, p": "dd",
    ".reg .f64 t; abs.f64 t, %1; add.f64 %0, t, %2": "dd",
    ".reg .f64 t; mul.f64 t, %1, %2; sub.f64 %0, %1, t": "dd",
    "cvt.ftz.f64.f32 %0, %1": "df", "cvt.rn.ftz.f32.f64 %0, %1": "fd",
    "cvt.rn.f32.f64 %0, %1": "fd", "div.approx.ftz.f32 %0, %1, %2": "ff",
    "cvt.rn.f64.s32 %0, %1": "dr", "cvt.rzi.s32.f64 %0, %1": "rd",
    "div.rn.ftz.f32 %0, %1, %2": "ff", "rcp.rn.ftz.f32 %0, %1": "ff",
    "sqrt.rn.ftz.f32 %0, %1": "ff",
    "div.s32 %0, %1, %2": "rr", "div.s32 %0, %1, 104": "rr",
    **{f"{op}.s64 %0, %1, %2": "ll" for op in ("add", "mul.lo", "min")},
}  # fmt: skip


def weigh(nvdisasm: str) -> int:
    """Up to the first EXIT, which leaves out the subroutines for rare operands."""
    names = {"d": "double", "f": "float", "r": "int", "l": "long"}

    def both(text: str, out: str, given: str) -> np.ndarray:
        build = compile_cuda(
            f'extern "C" __global__ void k({names[out]}* o, {names[given]}* a) {{ '
            "o += threadIdx.x; "
            f'a += threadIdx.x; asm volatile("{{ {text}; }}" : "={out}"(*o) : "{given}"(a[0]), '
            f'"{given}"(a[1])); }}', (), GPU.sm,
        )  # fmt: skip
        listing = subprocess.check_output([nvdisasm, "-c", build.cubin], encoding="utf-8").split(
            "EXIT"
        )[0]
        sass = [
            op for op in re.findall(r"\*/\s+(?:@\S+ )?([A-Z][\w.]*)", listing) if op[:3] != "LDG"
        ]
        costs = [cost for cost in Kernel(build, "k", GPU).costs if cost.kind != "memory"]
        fp64 = sum(bool(re.match(r"D(ADD|MUL|FMA|SETP)|(F2F|I2F|F2I|FRND).*64", op)) for op in sass)
        return np.array([len(sass), sum(c.slots for c in costs), fp64, sum(c.fp64 for c in costs)])

    print(f"{'':64}{'SASS':>6}{'model':>6}{'FP64':>6}{'model':>6}")
    for text, letters in WEIGHED.items():
        out, given = letters[0], letters[1]
        empty = both("mov.b64 %0, %1", *(given * 2 if given in "dl" else "dd"))
        print(f"{text:64}" + "".join(f"{n:6}" for n in both(text, out, given) - empty))
    return 0


if __name__ == "__main__":
    sys.exit(weigh(sys.argv[1]))
