"""The interpreter behind the GPU model: known answers, known counts, and faults."""

import struct
from collections import Counter
from collections.abc import Callable

import numpy as np
import pytest

pytest.importorskip("cuda.bindings", reason="needs NVRTC; scripts/check-cuda installs it")

from bench.gpu_model import model
from bench.gpu_model.build import Build, compile_cuda
from bench.gpu_model.launch import Kernel
from bench.gpu_model.ptx import PtxError

GPU = model.GPUS["rtx4090"]
LANES = 64
X = [0, 1, 2**31, 2**32 - 1, *np.random.default_rng(0).integers(2**32, size=LANES - 4).tolist()]
HEAD = """
__constant__ unsigned table[4] = {7, 11, 13, 17};
__device__ __noinline__ unsigned collatz(unsigned n) {
  unsigned steps = 0;
  for (; n > 1; ++steps) n = n % 2 ? 3 * n + 1 : n / 2;
  return steps;
}
extern "C" __global__ void k(unsigned* out, const unsigned* in) {
  __shared__ unsigned s[2048];
  const unsigned t = threadIdx.x, x = in[t], y = in[63 - t], all = ~0u;
  unsigned r;
"""


def signed(x: int) -> int:
    return x - (x >> 31 << 32)


def bits(x: float) -> int:
    return int(np.float32(x).view(np.uint32))


def collatz(n: int) -> int:
    return 1 + collatz(3 * n + 1 if n % 2 else n // 2) if n > 1 else 0


def warp(t: int) -> list[int]:
    return X[t & 32 :][:32]


#: CUDA that sets `r`, and the same in Python, of the thread and its two inputs.
ANSWERS: dict[str, Callable[[int, int, int], int]] = {
    "r = __popc(x) + 64 * __clz(y)": lambda t, x, y: x.bit_count() + 64 * (32 - y.bit_length()),
    "r = __brev(x) + __ffs(y)": lambda t, x, y: int(f"{x:032b}"[::-1], 2) + (y & -y).bit_length(),
    "r = __umulhi(x, y) + __mulhi(x, y)": lambda t, x, y: (
        (x * y >> 32) + (signed(x) * signed(y) >> 32)
    ),
    "r = int(x) / int(t + 2) + y % (t + 1)": lambda t, x, y: int(signed(x) / (t + 2)) + y % (t + 1),
    "r = max(int(x), int(y)) >> t % 32": lambda t, x, y: max(signed(x), signed(y)) >> t % 32,
    "r = __funnelshift_l(x, y, t)": lambda t, x, y: (y << 32 | x) << t % 32 >> 32,
    "r = __byte_perm(x, y, 0x7610)": lambda t, x, y: y & 0xFFFF0000 | x & 0xFFFF,
    'asm("lop3.b32 %0, %1, %2, %3, 0xca;" : "=r"(r) : "r"(x), "r"(y), "r"(t))': lambda t, x, y: (
        x & y | ~x & t
    ),
    'asm("bfe.s32 %0, %1, 4, 8;" : "=r"(r) : "r"(x))': lambda t, x, y: (
        signed(x << 20 & 0xFF000000) >> 24
    ),
    'asm("bfi.b32 %0, %1, %2, 8, 4;" : "=r"(r) : "r"(x), "r"(y))': lambda t, x, y: (
        y & ~0xF00 | x % 16 << 8
    ),
    'asm("bfind.u32 %0, %1;" : "=r"(r) : "r"(x))': lambda t, x, y: x.bit_length() - 1,
    "r = __double2int_rd(int(x) / 7.0) + __double2int_rn(t * .5)": lambda t, x, y: (
        signed(x) // 7 + round(t / 2)
    ),
    "r = __uint2float_rz(x)": lambda t, x, y: x >> (n := max(0, x.bit_length() - 24)) << n,
    "r = __double2hiint(sqrt(double(x)))": lambda t, x, y: (
        int(np.sqrt(float(x)).view(np.uint64)) >> 32
    ),
    "r = __float_as_uint(1 / fmaf(t, t, 3))": lambda t, x, y: bits(1 / (t * t + 3)),
    "r = __float_as_uint(__uint_as_float(t << 18) * 2)": lambda t, x, y: (t + 32 << 18) * (t > 31),
    "r = !(__uint_as_float(t % 2 ? all : x >> 31) >= 0)"
    ' + int(fmin(t * 2., nan("")))': lambda t, x, y: t % 2 + 2 * t,
    "r = __shfl_xor_sync(all, x, 5) + __shfl_sync(all, x, 3, 8)": lambda t, x, y: (
        X[t ^ 5] + X[t & ~7 | 3]
    ),
    "r = __shfl_up_sync(all, x, 2) - __shfl_down_sync(all, x, 1)": lambda t, x, y: (
        X[t - 2 * (t % 32 > 1)] - X[t + (t % 32 < 31)]
    ),
    "r = __ballot_sync(all, x & 1)": lambda t, x, y: sum(v % 2 << i for i, v in enumerate(warp(t))),
    "r = __reduce_min_sync(all, int(x)) + __reduce_add_sync(all, x)": lambda t, x, y: (
        min(map(signed, warp(t))) + sum(warp(t))
    ),
    "r = __match_any_sync(all, t / 4) + __any_sync(all, t == 3)": lambda t, x, y: (
        (15 << (t & 28)) + (t < 32)
    ),
    "r = 0; if (t & 1) r = __activemask()": lambda t, x, y: 0xAAAAAAAA * (t & 1),
    "s[t] = x; r = __syncthreads_count(t % 3); r += s[63 - t]": lambda t, x, y: 42 + y,
    "__syncthreads(); atomicMax(s, x); __syncthreads(); r = s[0]": lambda t, x, y: max(X),
    "r = collatz(t) + table[t % 4]": lambda t, x, y: collatz(t) + (7, 11, 13, 17)[t % 4],
    "uint4 v = ((const uint4*)in)[t / 4]; r = v.x - v.w": lambda t, x, y: X[t & ~3] - X[t | 3],
    "unsigned a[64]; for (int i = 0; i < 64; ++i) a[i] = in[i] + t; "
    "r = a[x % 64]": lambda t, x, y: X[x % 64] + t,
    'asm("{ r_t: .branchtargets r_a, r_b; brx.idx %1, r_t; r_a: mov.b32 %0, 5; '
    'bra r_c; r_b: mov.b32 %0, 9; r_c: }" : "=r"(r) : "r"(t % 2))': lambda t, x, y: 5 + t % 2 * 4,
}

#: Lane i of a warp goes round i + 1 times. A warp thus runs 3 + 32 * 4 + 2 instructions.
COUNTED = """.entry k(.param .u64 a, .param .u64 b) {
  .reg .b32 i, j; .reg .f64 x; .reg .pred p;
  mov.u32 i, %laneid; mov.u32 j, 0; mov.f64 x, 0d3FF0000000000000;
  again: add.f64 x, x, x; add.s32 j, j, 1; setp.le.s32 p, j, i; @p bra again;
  bar.warp.sync -1; ret;
}"""
TRAFFIC = {  # for two warps, which also take 16 sectors for `x` and `r`
    "r = ((volatile unsigned*)s)[t] + x": {"shared passes": 2, "bank-conflict replays": 0},
    "r = ((volatile unsigned*)s)[t * 32] + x": {"shared passes": 64, "bank-conflict replays": 62},
    "r = ((volatile long*)s)[t] + x": {"shared passes": 4, "bank-conflict replays": 0},
    "r = out[64 + 8 * t] + x": {"global sectors": 16 + 64},
}
FAULTS = {
    "r = s[t + 2000]": "shared access out of bounds",
    "r = in[t + 1]": "global access out of bounds",
    "unsigned a[8]; for (int i = 0; i < 8; ++i) a[i] = in[i]; r = a[t]": "local access out of",
    "r = *(unsigned*)((char*)in + 2)": "misaligned",
    "r = t % 32 < 9 ? __shfl_xor_sync(all, x, 1) : 0": "lanes are missing",
    "r = clock()": "unknown operand",
    "r = __dp4a(x, y, t)": "unknown instruction",
}


def execute(build: Build) -> tuple[np.ndarray, Counter[str]]:
    kernel, arrays = Kernel(build, "k", GPU), [np.zeros(4096, np.uint32), np.array(X, np.uint32)]
    kernel.launch([struct.pack("Q", array.ctypes.data) for array in arrays], 1, LANES, 0, arrays)
    return arrays[0].reshape(-1, LANES), kernel.totals()[""]


def tiny(*statements: str) -> Build:
    body = "".join(
        f"{{ {text}; out[{i * LANES} + t] = r; }}\n" for i, text in enumerate(statements)
    )
    return compile_cuda(HEAD + body + "}", (), GPU.sm)


def test_known_answers():
    for (text, answer), row in zip(ANSWERS.items(), execute(tiny(*ANSWERS))[0], strict=False):
        assert row.tolist() == [answer(t, x, X[63 - t]) % 2**32 for t, x in enumerate(X)], text


def test_the_counts_of_a_divergent_loop():
    counts = execute(tiny("r = 0")._replace(ptx=COUNTED))[1]
    found = counts["PTX instructions"], counts["active lanes"], counts["fp64 cycles"]
    assert found == (2 * 133, 2 * (5 * 32 + 4 * 528), 2 * 32 * 16)


@pytest.mark.parametrize("text", TRAFFIC)
def test_memory_traffic(text):
    counts = execute(tiny(text))[1]
    assert {name: counts[name] for name in TRAFFIC[text]} == TRAFFIC[text]


def test_an_unused_constant_changes_no_count():
    # An argument whose address is taken is read from memory, as the solver's is.
    source = """
    struct Words { unsigned at[8]; };
    extern "C" __global__ void k(const __grid_constant__ Words words, unsigned* out) {
      const unsigned* volatile at = words.at;
      out[threadIdx.x] = at[threadIdx.x % 8];
    }"""

    def counts(unused: str) -> Counter[str]:
        kernel = Kernel(compile_cuda(unused + source, (), GPU.sm), "k", GPU)
        out = np.zeros(LANES, np.uint32)
        kernel.launch([bytes(range(32)), struct.pack("Q", out.ctypes.data)], 1, LANES, 0, [out])
        assert out[:8].tobytes() == bytes(range(32))
        return kernel.totals()[""]

    assert counts("__device__ unsigned unused = 1;") == counts("")


@pytest.mark.parametrize("text", FAULTS)
def test_faults(text):
    with pytest.raises(PtxError, match=FAULTS[text]):
        execute(tiny(text))
