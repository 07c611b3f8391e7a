"""Turns the signals that ask a job to stop into an exception, so that it can save first."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType

STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR1") if hasattr(signal, name)
]
_received: list[str] = []


class Stopped(BaseException):
    """Not an Exception, so that no library mistakes it for a failure of its own."""


@contextlib.contextmanager
def stop_on_signals() -> Iterator[None]:
    """The first signal raises Stopped. Later ones are ignored, to let the save finish."""

    def stop(number: int, frame: FrameType | None) -> None:
        if not _received:
            _received.append(signal.Signals(number).name)
            raise Stopped(_received[0])

    _received.clear()
    main = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, stop) for number in STOP_SIGNALS if main}
    try:
        yield
    except Exception:
        raise_if_stopped()
        raise
    finally:
        # After a stop the process is on its way out, and a repeated signal must not spoil that.
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_IGN if _received else handler)
        _received.clear()


def raise_if_stopped() -> None:
    """Compiled code and finalisers can swallow the exception, so loops ask again."""
    if _received:
        raise Stopped(_received[0])
