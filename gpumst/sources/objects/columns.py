"""Turns what a caller passes into arrays, without changing a value."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from ...comm import Comm
from ...errors import InputError
from ...model.arrays import Array, namespace, on_device
from ...runtime.threads import in_order
from .foreign import shared

Result = TypeVar("Result")

ITEMS_PER_THREAD = 2**21  # With fewer, a thread costs more than it saves.
SHORT_ARRAY = 4096  # Below this length, `argmax` has less overhead than `max`.


def in_parts(work: Callable[[slice], Result], array: Array, threads: int) -> list[Result]:
    """Runs `work` on consecutive parts of a large host array at once. NumPy releases the GIL for it."""
    parts = min(threads, array.size // ITEMS_PER_THREAD, len(array))
    if parts <= 1 or on_device(array):
        return [work(slice(0, len(array)))]
    slices = [slice(len(array) * i // parts, len(array) * (i + 1) // parts) for i in range(parts)]
    return list(in_order(work, slices, parts))


def greatest(values: Array) -> int | float:
    """The greatest of one or more values, or NaN if any of them is NaN."""
    if len(values) < SHORT_ARRAY and not on_device(values):
        return values[values.argmax()].item()
    return values.max().item()


def as_array(values: Any, name: str, dimensions: int) -> Array:
    """A NumPy or CuPy array, which shares the caller's memory where it can."""
    try:
        array = shared(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from None
    if array.ndim != dimensions:
        raise InputError(f"{name} must be {dimensions}-dimensional, but has shape {array.shape}")
    if array is not values and array.dtype == np.float64 and _may_be_rounded(values, array):
        return _exact(_objects(values), array, name)
    return array


def _may_be_rounded(values: Any, floats: Array) -> bool:
    """Whether a conversion made these floats, and some are large enough to have been integers that it rounded."""
    converted = hasattr(values, "to_numpy") or (isinstance(floats, np.ndarray) and floats.flags.owndata)
    if not converted or str(getattr(values, "dtype", getattr(values, "type", ""))).lower() in ("float64", "double"):
        return False
    magnitudes = np.abs(floats)
    return bool(((magnitudes >= 2.0**53) & (magnitudes <= 2.0**64)).any())


def _objects(values: Any) -> np.ndarray:
    """The values as Python's own numbers. Any other conversion turns integers with a null among them into floats."""
    for method in ("to_pylist", "to_list"):
        if hasattr(values, method):
            return np.array(getattr(values, method)(), object)
    return np.array(values.astype(object) if hasattr(values, "astype") else values, object)


def _exact(given: np.ndarray, floats: np.ndarray, name: str) -> np.ndarray:
    """The given numbers as uint64 if all fit that, or else `floats`, NumPy's conversion, if it has rounded none."""
    if all(isinstance(value, Integral) and int(value) >= 0 for value in given.flat):
        return given.astype(np.uint64)
    for value, rounded in zip(given.flat, floats.flat, strict=True):
        if isinstance(value, Integral) and int(value) != float(rounded):
            raise InputError(f"{name} holds {value}, and no 64-bit type holds both that and the other values exactly")
    return floats


def check_weight_type(weights: Array, name: str) -> None:
    """Refuses a type whose values cannot be ordered exactly. An empty share may have any."""
    if weights.size and (weights.dtype.kind not in "biuf" or weights.dtype.itemsize > 8):
        raise InputError(f"{name} must hold integers or floats of up to 64 bits, not {weights.dtype}")


def _inexact(weights: Array, dtype: np.dtype) -> Array:
    """The weights that `dtype` cannot hold, where it is the type that NumPy promotes to, or a 64-bit integer type."""
    if not weights.size:
        return weights
    if weights.dtype.kind not in "iu" or weights.dtype.itemsize < 8 or weights.dtype == dtype:
        loses_sign = dtype.kind == "u" and weights.dtype.kind == "i"
        return weights[weights < 0] if loses_sign else weights[:0]
    if dtype.kind != "f":  # One type is int64 and the other uint64, and they share the values without the top bit.
        return weights[weights.astype(np.int64) < 0]
    rounded = weights.astype(dtype)
    with np.errstate(invalid="ignore"):
        return weights[(rounded >= float(np.iinfo(weights.dtype).max)) | (rounded.astype(weights.dtype) != weights)]


def _exact_type(weights: Array, types: set[np.dtype], comm: Comm) -> np.dtype:
    """The type that holds all weights of ranks with these different types. Refuses if there is none. Collective."""
    candidates = [np.result_type(*types)]
    if candidates[0].kind == "f" and all(dtype.kind != "f" for dtype in types):
        candidates = [np.dtype(np.int64), np.dtype(np.uint64)]  # NumPy promotes a mixture of these two to float64.
    for dtype in candidates:
        lost = _inexact(weights, dtype)
        if not comm.sum(lost.size):
            return dtype
    if lost.size:
        raise InputError(
            f"the ranks give weights of types {', '.join(sorted(map(str, types)))}, and {dtype} "
            f"cannot hold rank {comm.rank}'s weight {lost.ravel()[0]}: give every rank the same type"
        )
    return dtype  # Another rank has raised, and this one learns of it at the next collective.


def in_common_type(weights: Array, comm: Comm) -> Array:
    """This rank's weights in one type that holds every rank's exactly. The type of an empty share does not count."""
    usable = weights.dtype.kind in "biuf" and weights.dtype.itemsize <= 8
    own = weights.dtype.newbyteorder("=") if usable else np.dtype(np.float64)
    if comm.size == 1 and own == weights.dtype:
        return weights
    shares = comm.allgather_ints(int(weights.size > 0), ord(own.char))
    types = {np.dtype(chr(code)) for has_weights, code in shares if has_weights}
    if not types:
        _, code_of_rank_0 = shares[0]
        types = {np.dtype(chr(code_of_rank_0))}
    dtype = _exact_type(weights, types, comm) if len(types) > 1 else np.result_type(*types)
    if not weights.size:
        return namespace(weights).empty(weights.shape, dtype)
    return weights.astype(dtype, copy=False)
