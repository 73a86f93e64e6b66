"""Runs work on several threads while its results are committed in order. numpy and pyarrow release the GIL."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

# Is told what is being done, how much of it is finished, and how much there is.
Progress = Callable[[str, int, int], None]
# Is asked before each item but the first, so that long work can make way for other work.
GoOn = Callable[[], bool]

# Those that we use: memory grows with each, and beyond a few the GIL and the database leave little to gain.
CORES = min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 4)


def no_progress(task: str, done: int, total: int) -> None:
    pass


def always() -> bool:
    return True


def ordered_map(
    work: Callable[[Item], Result], items: Sequence[Item], go_on: GoOn = always, *, threads: bool = True
) -> Iterator[Result]:
    """Like `map`, working a bounded way ahead of the consumer."""
    # The work is spread over the cores already, so BLAS must not spread it again.
    with _libraries().limit(limits=1):
        if threads and len(items) > 1:
            yield from _on_threads(work, items, go_on)
            return
        for number, item in enumerate(items):
            if number and not go_on():
                return
            yield work(item)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def _on_threads(work: Callable[[Item], Result], items: Sequence[Item], go_on: GoOn) -> Iterator[Result]:
    # Once glibc has been given back a block so large, it keeps smaller ones for reuse instead of mapping each anew.
    bytes(31 << 20)
    # One long item must not leave the other threads idle. Work that may have to make way cannot be queued so deep.
    depth = 4 * CORES if go_on is always else CORES
    with ThreadPoolExecutor(CORES) as pool:
        ahead: deque[Future[Result]] = deque()
        try:
            for item in items:
                if ahead and not go_on():
                    break
                ahead.append(pool.submit(work, item))
                if len(ahead) > depth:
                    yield ahead.popleft().result()
            while ahead:
                yield ahead.popleft().result()
        finally:
            for future in ahead:
                future.cancel()
