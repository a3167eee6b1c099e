"""One key's value, from however it was stored to the type and shape that it should have."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ofdmloc._files.keys import not_numbers
from ofdmloc._model.errors import InputError
from ofdmloc._model.types import ComplexArray, IntArray, RealArray
from ofdmloc._observe.received import peak_of

_MAX_WHOLE = 2**31


def numeric(key: str, value: object) -> NDArray[Any]:
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):
        raise not_numbers(key, "rows of different lengths") from None
    if array.dtype.kind not in "biufc":
        raise not_numbers(key, "text" if array.dtype.kind in "SU" else "objects or records")
    return array


def fits(found: tuple[int, ...], shape: tuple[int, ...]) -> bool:
    """MATLAB adds axes of length 1 and drops others, so those do not count."""
    return [size for size in found if size != 1] == [size for size in shape if size != 1]


def shaped(key: str, array: NDArray[Any], shape: tuple[int, ...], need: str) -> NDArray[Any]:
    """The array in that shape. `need` completes "<key> has shape <found>, but ..."."""
    if fits(array.shape, shape):
        return array.reshape(shape)
    if fits(tuple(sorted(array.shape)), tuple(sorted(shape))):
        way_out = "Put its axes in that order, with numpy.transpose or MATLAB's permute."
    else:
        way_out = "Save it in that shape."
    raise InputError(f"{key} has shape {array.shape}, but {need}. {way_out}")


def real(key: str, array: NDArray[Any], low: float, high: float) -> RealArray:
    if array.dtype.kind == "c":
        _refuse_any(key, array, array.imag != 0, "it should be real. Save its real part")
    with np.errstate(all="ignore"):
        values = np.array(array.real, np.float64, order="C")
    if not low <= values.min() <= values.max() <= high:
        _refuse_unless_finite(key, values)
        outside = (values < low) | (values > high)
        _refuse_any(key, values, outside, f"it should be from {low:g} to {high:g}. Check its unit")
    return values


def scalar(key: str, array: NDArray[Any], low: float, high: float) -> float:
    return float(real(key, shaped(key, array, (), "it should be one number"), low, high))


def whole(key: str, array: NDArray[Any]) -> IntArray:
    values = real(key, array, -_MAX_WHOLE, _MAX_WHOLE)
    rounded = np.rint(values)
    # Indices often come from dividing frequencies by the spacing.
    _refuse_any(key, values, np.abs(values - rounded) > 1e-6, "it should be whole. Round it")
    return rounded.astype(np.int64)


def flag(key: str, array: NDArray[Any]) -> bool:
    value = shaped(key, array, (), "it should be one value")
    _refuse_any(key, value, (value != 0) & (value != 1), "it should be true or false. Use 1 or 0")
    return bool(value)


def complex_values(key: str, array: NDArray[Any], reach: float) -> ComplexArray:
    """A copy in the precision it came in. Its peak is 0, or within a factor `reach` of 1."""
    single = array.dtype.kind == "c" and array.dtype.itemsize == 8
    with np.errstate(all="ignore"):
        values: NDArray[Any] = np.array(array, np.complex64 if single else np.complex128)
    peak = peak_of(values)
    if peak != 0 and not 1 / reach <= peak <= reach:
        _refuse_unless_finite(key, values)
        raise InputError(
            f"{key} peaks at {peak:.3g}, outside {1 / reach:g} to {reach:g}. Scale it nearer to 1."
        )
    return values


def _refuse_unless_finite(key: str, values: NDArray[Any]) -> None:
    _refuse_any(key, values, ~np.isfinite(values), "every value must be finite. Replace or drop it")


def _refuse_any(key: str, values: NDArray[Any], wrong: NDArray[Any], reason: str) -> None:
    if wrong.any():
        first = np.unravel_index(wrong.argmax(), wrong.shape)
        place = f" at index {list(map(int, first))} (counted from 0)" if values.size > 1 else ""
        raise InputError(f"{key} is {values[first].item():.10g}{place}, but {reason}.")
