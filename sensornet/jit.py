"""The one way kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[F], F]:
    """`numba.njit` with an on-disk cache. Kernels release the GIL, so threads and heartbeats run."""
    settings = {"cache": True, "nogil": True, "error_model": "numpy", **options}
    return cast(Callable[[F], F], numba.njit(**settings))
