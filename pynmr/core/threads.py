"""One thread for linear algebra, so that one log gives one controller."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits


@contextmanager
def single_threaded() -> Iterator[None]:
    """Limit BLAS to one thread, in a `with` block or in a function that this decorates.

    Threads split a sum in ways that change its last digits, and these matrices are too small to
    gain from them.
    """
    # The limit reaches only what is loaded. SciPy has a BLAS of its own, and loads it on first use.
    importlib.import_module("scipy.linalg")
    with threadpool_limits(1):
        yield
