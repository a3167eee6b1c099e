"""Names for the arrays that the library passes around, and a way to amend its records."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

RealArray = NDArray[np.floating[Any]]
ComplexArray = NDArray[np.complexfloating[Any, Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]

_Record = TypeVar("_Record")


def changed(record: _Record, **fields: Any) -> _Record:
    """`dataclasses.replace` in a fifth of the time, for a record that derives nothing."""
    copy = object.__new__(type(record))
    vars(copy).update(vars(record), **fields)
    return copy
