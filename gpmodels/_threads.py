"""Linear algebra in one thread, for work that is made of many small matrices.

NumPy and SciPy each keep a pool of threads that spin between calls. Where calls alternate
between the two, the pools get in each other's way, and the work takes twice as long.
"""

import functools
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import ThreadpoolController

# The limit holds for the whole process, so the first to ask sets it and the last lifts it.
_LOCK, _LIMIT, _USERS = threading.Lock(), ExitStack(), list[None]()
_libraries = functools.cache(ThreadpoolController)


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread within, or in a function that this decorates."""
    with _LOCK:
        if not _USERS:
            _LIMIT.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _USERS.append(None)
    try:
        yield
    finally:
        with _LOCK:
            _USERS.pop()
            if not _USERS:
                _LIMIT.close()
