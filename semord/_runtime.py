"""The conditions under which semord computes."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from numbers import Integral

import numpy as np
from threadpoolctl import ThreadpoolController

from semord.errors import SemordError

# With fewer moments than this, waking BLAS threads costs more than they save.
_THREADED_SIZE = 1500
_SECONDS_BEFORE_BAR = 1.0


@contextmanager
def numerics(n_moments: int) -> Iterator[None]:
    """Let overflow and invalid operations give infinity and NaN quietly, and keep small problems on one thread."""
    threads = _controller().limit(limits=1, user_api="blas") if n_moments < _THREADED_SIZE else nullcontext()
    with threads, np.errstate(all="ignore"):
        yield


def require_count(option: str, value: object, least: int = 1) -> int:
    """Return ``value`` if it is a whole number of at least ``least``; otherwise raise an error that names it."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise SemordError(f"{option}={value!r} must be a whole number, {least} or more.")
    return int(value)


def resolve_seed(seed: int | np.random.Generator | None) -> int:
    """The whole number that reproduces a run: ``seed`` itself, one drawn from a generator, or a fresh one."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**53))
    return require_count("seed", seed, least=0)


@contextmanager
def progress_bar(total: int, label: str, progress: bool | None) -> Iterator[Callable[[int], object]]:
    """Give a function that advances a progress bar."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if progress is None else progress):
        yield lambda count: None
        return
    with warnings.catch_warnings():
        # Without ipywidgets, tqdm warns and falls back on its text bar, which serves as well.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm

    with tqdm(total=total, desc=label, delay=0 if progress else _SECONDS_BEFORE_BAR, leave=bool(progress)) as bar:
        yield bar.update


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
