"""Settings of the whole process, which several of its threads may want at once."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator

Setting = Callable[[], contextlib.AbstractContextManager[None]]


def while_any_thread(setting: Setting) -> Setting:
    """The first thread to come enters the context, and the last to leave ends it."""
    lock, users, restore = threading.Lock(), 0, contextlib.ExitStack()

    @functools.wraps(setting)
    @contextlib.contextmanager
    def shared() -> Iterator[None]:
        nonlocal users
        with lock:
            if users == 0:
                restore.enter_context(setting())
            users += 1
        try:
            yield
        finally:
            with lock:
                users -= 1
                if users == 0:
                    restore.close()

    return shared
