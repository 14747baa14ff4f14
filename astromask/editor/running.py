"""From a session to its page, until the user is done."""

from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from importlib.util import find_spec
from urllib.parse import urlsplit

from ..errors import option
from ..mask import Mask
from ..quantities import whole_number
from .session import Session


def require_extra() -> None:
    """Raise an error unless Bokeh is installed, and matplotlib for the chart that Save writes."""
    if missing := [name for name in ("bokeh", "matplotlib") if find_spec(name) is None]:
        raise ImportError(
            f"The editor needs {' and '.join(missing)}, of the editor extra. "
            f"Run: pip install {' '.join(missing)}"
        )


def run(
    session: Session, port: int, url: str | None = None, spell: Callable[[object], str] = str
) -> Mask:
    """Serve a session until Done or Ctrl-C. ``spell`` words the options that messages name."""
    from .server import serving
    from .views.page import Page

    build = partial(Page, session=session, spell=spell)
    with (
        closing(session),
        serving(build, whole_number(port, option("port"), 0, 65535), url) as address,
    ):
        port = urlsplit(address).port or port
        tunnel = f" From another machine, first run ssh -L {port}:127.0.0.1:{port} to this one."
        # No browser is started: its command line would show the secret to the machine's users.
        with suppress(KeyboardInterrupt):
            print(
                f"The editor is at\n\n    {address}\n\n"
                f"Keep that address to yourself.{'' if url else tunnel}\n"
                f"Every edit is kept in {session.folder.path}. To finish, press Done or Ctrl-C.",
                flush=True,
            )
            while not session.finished.wait(0.2):  # on Windows, a plain wait is deaf to Ctrl-C
                pass
        session.finished.set()
        if session.is_saving:
            print("Drawing the charts...", flush=True)
    return session.mask
