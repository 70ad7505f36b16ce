"""Traces an instruction back to the kernel's files and functions."""

import re
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from bench.gpu_model.ptx import Instruction
from gpu_ctp._backends.fused.device_source import source
from gpu_ctp._backends.fused.header import KERNEL

VIEWS = ("step", "function", "line")
_HEAD = re.compile(r"(CTP_STEP|CTP_INLINE|__device__|^ +(?=solve_batch)).*?(\w+)\(")


class Origin(NamedTuple):
    file: str
    line: int
    function: str
    is_step: bool


@cache
def _origins() -> list[Origin]:
    """For each line of the launcher's source."""
    homes: dict[str, list[tuple[str, int]]] = {}
    for path in sorted(KERNEL.rglob("*.*")):
        for number, text in enumerate(path.read_text("utf-8").splitlines(), 1):
            homes.setdefault(text, []).append((path.name, number))
    origins = [Origin("", 0, "?", True)]
    for text in source().splitlines():
        file, line, function, is_step = origins[-1]
        found = homes.get(text, [])
        file, line = found[0] if len(found) == 1 else (file, line + 1)
        if head := _HEAD.search(text):
            function, is_step = head[2], head[1] not in ("CTP_INLINE", "__device__")
        origins.append(Origin(file, line, function, is_step))
    return origins


def name_of(line: int, with_number: bool = True) -> str:
    at = _origins()[line]
    return f"{at.file}{f':{at.line}' * with_number} {at.function}"


def grouping(view: str) -> Callable[[Instruction], str]:
    """By the innermost CTP_STEP, or the innermost function or line outside packs.h."""

    def counts(origin: Origin) -> bool:
        return origin.is_step if view == "step" else origin.file != "packs.h"

    def key(instruction: Instruction) -> str:
        kept = [line for line in instruction.lines if counts(_origins()[line])]
        return name_of((*kept, *instruction.lines, 0)[0], view == "line")

    return key
