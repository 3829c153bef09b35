"""Type aliases used across the package."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Band: TypeAlias = tuple[float, float]
Span: TypeAlias = tuple[int, int]  # first time point, and one past the last
