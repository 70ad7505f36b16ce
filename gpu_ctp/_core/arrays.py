"""Arrays on the host or a GPU, without importing CuPy until one appears."""

import sys
from typing import Any, TypeAlias

import numpy as np

from gpu_ctp._core.errors import BackendError, InputError

#: A NumPy or CuPy array. The two libraries share no base class.
Array: TypeAlias = Any

INSTALL_CUPY = (
    'in the source folder run pip install ".[cuda13]" (NVIDIA driver 580 or later) or '
    'pip install ".[cuda12]" (driver 525 or later)'
)
_DLPACK_CUDA_DEVICES = (2, 13)
DEEPEST = 9  # lists within lists: a batch of eight axes


def lacks_cupy(error: Exception) -> bool:
    """Whether `import cupy` raised this for want of the package, and not from within it."""
    return isinstance(error, ModuleNotFoundError) and error.name == "cupy"


def why_no_cupy(error: Exception) -> str:
    if lacks_cupy(error):
        return f"CuPy is not installed. With an NVIDIA GPU, {INSTALL_CUPY}"
    cause = error.__cause__ or error  # CuPy wraps it in a page of advice
    return (
        f"CuPy is installed, but does not load ({type(cause).__name__}: {cause}). Uninstall every "
        f"cupy package that `pip list` shows; then {INSTALL_CUPY}"
    )


def is_on_device(array: Array) -> bool:
    return (
        type(array) is not np.ndarray
        and (cupy := sys.modules.get("cupy")) is not None
        and isinstance(array, cupy.ndarray)
    )


def device_of(array: Array) -> int | None:
    return array.device.id if is_on_device(array) else None


def namespace(array: Array) -> Any:
    return sys.modules["cupy"] if is_on_device(array) else np


def to_host(array: Array) -> Array:
    return array.get() if is_on_device(array) else array


def move(array: Array, xp: Any) -> Array:
    return to_host(array) if xp is np else xp.asarray(array)


def missing_as_infinite(values: Any) -> Array:
    """Files have an empty cell or a null for "closed" and "unlimited", which reads as NaN."""
    array = np.asarray(values, float)
    return np.where(np.isnan(array), np.inf, array)


def real_array(value: Any, argument: str) -> Array:
    """`value` as an array of real numbers, on its own device and not copied if it is one."""
    array = value if type(value) is np.ndarray else _as_array(value, argument)
    if array.dtype.kind in "fiub":
        return array
    if "float" in array.dtype.name:  # such as the bfloat16 of JAX
        return array.astype(np.float32)
    if array.dtype.kind == "O" and not any(isinstance(item, str | bytes) for item in array.flat):
        try:
            return array.astype(float)
        except (TypeError, ValueError, OverflowError):
            pass
    raise InputError(
        f"{argument} holds values that are not real numbers{_first_word(array)}: use integers or "
        "floats"
    )


def _first_word(array: Array) -> str:
    """Where text stands among numbers, which NumPy has turned into text as well."""
    if array.dtype.kind not in "OU" or not any(array.strides):  # a broadcast may be a stand-in
        return ""
    for place, item in np.ndenumerate(array):
        try:
            float(item if isinstance(item, str) else 0)
        except ValueError:
            return f", such as {str(item)[:40]!r} at {place}"
    return ""


def _as_array(value: Any, argument: str) -> Array:
    if is_on_device(value):
        return value
    if "numpy.ma" in sys.modules and _has_masked_values(value):
        raise InputError(f"{argument} has masked values: give them numbers with .filled()")
    if isinstance(value, np.ndarray):
        return np.asarray(value)
    if hasattr(value, "toarray") and hasattr(value, "nnz"):
        raise InputError(
            f"{argument} is a sparse matrix, whose missing entries could mean zero or a closed "
            "route: pass .toarray(), with an infinite cost on each closed route"
        )
    value = _without_tensor_extras(value)
    has_dlpack = hasattr(value, "__dlpack_device__")
    if has_dlpack and value.__dlpack_device__()[0] in _DLPACK_CUDA_DEVICES:
        return _cupy_for(argument).from_dlpack(value)
    if hasattr(value, "__cuda_array_interface__"):
        return _cupy_for(argument).asarray(value)
    try:
        only_dlpack = has_dlpack and not hasattr(value, "__array__")
        return np.from_dlpack(value) if only_dlpack else np.asarray(value)
    except (TypeError, ValueError, BufferError, RuntimeError) as error:
        if not isinstance(value, list | tuple):
            raise InputError(
                f"{argument} cannot be read as an array ({error}): pass a NumPy array"
            ) from error
        raise InputError(
            f"{argument} is not a rectangular array of numbers: give every row the same length"
        ) from error


def _has_masked_values(value: Any, depth: int = 0) -> bool:
    """NumPy drops the masks of the arrays in a list."""
    if not isinstance(value, list | tuple):
        return isinstance(value, np.ma.MaskedArray) and bool(np.ma.is_masked(value))
    if depth > DEEPEST or set(map(type, value)) <= {int, float}:
        return False
    return any(_has_masked_values(item, depth + 1) for item in value)


def _without_tensor_extras(value: Any) -> Any:
    """PyTorch hands over neither a tensor that records gradients nor a dtype that NumPy lacks."""
    if isinstance(value, list | tuple) and value and hasattr(value[0], "requires_grad"):
        return [_without_tensor_extras(item) for item in value]
    if getattr(value, "requires_grad", False):
        value = value.detach()
    if any(name in str(getattr(value, "dtype", "")) for name in ("bfloat16", "float8")):
        return value.float() if hasattr(value, "float") else value.astype("float32")
    return value


def _cupy_for(argument: str) -> Any:
    try:
        import cupy
    except Exception as error:
        raise BackendError(f"{argument} is on a GPU, and {why_no_cupy(error)}") from error
    return cupy
