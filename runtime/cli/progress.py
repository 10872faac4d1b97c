"""Progress bars, on a terminal only, and only once work has taken a while."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator

_DELAY = 0.7  # s
_REFRESH = 0.2  # s


@contextlib.contextmanager
def progress_bar(label: str, share_done: Callable[[], float]) -> Iterator[None]:
    """Show a bar while the block runs. `share_done` gives 0 to 1, and is called from another thread."""
    done = threading.Event()

    def show() -> None:
        if done.wait(_DELAY):
            return
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False) as bar:
            task = bar.add_task(escape(label), total=1)
            while not done.is_set():
                bar.update(task, completed=share_done(), refresh=True)
                done.wait(_REFRESH)

    thread = threading.Thread(target=show if sys.stderr.isatty() else None, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
