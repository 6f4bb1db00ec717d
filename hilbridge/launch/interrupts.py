"""Ctrl-C and its kin as requests to stop, not as exceptions."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_NAMES: dict[int, str] = {
    signal.SIGINT: "Ctrl-C",
    signal.SIGTERM: "SIGTERM",
    signal.SIGHUP: "a hang-up",
}


@contextmanager
def collected_interrupts() -> Iterator[list[str]]:
    """Yield a list that gains the name of each signal. Outside the main thread it stays empty."""
    caught: list[str] = []
    numbers = _NAMES if threading.current_thread() is threading.main_thread() else {}
    before = {
        number: signal.signal(number, lambda number, _: caught.append(_NAMES[number]))
        for number in numbers
    }
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
