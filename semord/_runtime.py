"""The conditions under which semord computes."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

# With fewer moments than this, waking BLAS threads costs more than they save.
_THREADED_SIZE = 1500


@contextmanager
def numerics(n_moments: int) -> Iterator[None]:
    """Let overflow and invalid operations give infinity and NaN quietly, and keep small problems on one thread."""
    threads = _controller().limit(limits=1, user_api="blas") if n_moments < _THREADED_SIZE else nullcontext()
    with threads, np.errstate(all="ignore"):
        yield


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
