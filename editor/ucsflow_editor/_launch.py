"""Starting the server and the browser."""

import secrets
import socket
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import ucsflow
from ucsflow import InputError, RunError

_BROWSER_START_SECONDS = 30


def serve(
    graph: str | None = None,
    *,
    port: int = 0,
    browser: bool = True,
    plugins: Sequence[str] = (),
    allow_plugins: bool = False,
) -> None:
    """Serve the editor for the current folder until Ctrl-C. The options are `ucsflow edit`'s."""
    # A run's process imports this package too, and needs none of these.
    import uvicorn

    from ucsflow_editor._catalog import installed_parts
    from ucsflow_editor._editor import Editor
    from ucsflow_editor._folder import Folder
    from ucsflow_editor._project import opened
    from ucsflow_editor._server import BUNDLE, application

    if not (BUNDLE / "main.js").is_file():
        raise RunError("The editor's page is not built. Install it again: pip install . ./editor")
    for file in plugins:
        ucsflow.load_plugin(file)
    editor = Editor(Folder(Path.cwd()), graph, list(plugins), allow_plugins)
    opened(editor.folder, graph)
    with ExitStack() as stack:
        try:
            listener = stack.enter_context(socket.create_server(("127.0.0.1", port)))
        except OSError as error:
            cause = str(error.strerror).partition(" (while")[0]
            raise InputError(f"--port {port}: {cause}. Leave it out for a free one.") from None
        # Without this, each small answer would wait 40 ms for the last one's acknowledgement.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        stack.callback(editor.jobs.end_all)
        port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
        app = application(editor, token, port)
        config = uvicorn.Config(
            app, log_config=None, access_log=False, lifespan="off", ws="none", proxy_headers=False
        )
        for part in installed_parts().values():
            part.as_json()
        address = f"http://127.0.0.1:{port}/?token={token}"
        print(address, flush=True)
        if browser:
            _open_browser(address, stack)
        uvicorn.Server(config).run([listener])


def _open_browser(address: str, stack: ExitStack) -> None:
    """Go by way of a private file, since other users can read a command line with the token.

    The file lies in the folder: a browser in a sandbox may not see the system's temporary one.
    """
    try:
        descriptor, name = tempfile.mkstemp(prefix="ucsflow-edit-", suffix=".html", dir=".")
    except OSError:
        print("This folder is read-only. Open that address yourself.", file=sys.stderr)
        return
    page = Path(name).absolute()
    stack.callback(page.unlink, missing_ok=True)
    with open(descriptor, "w") as file:
        file.write(f'<meta http-equiv="refresh" content="0; url={address}">')
    threading.Thread(target=webbrowser.open, args=[page.as_uri()], daemon=True).start()
    removal = threading.Timer(_BROWSER_START_SECONDS, page.unlink, [True])
    removal.daemon = True
    removal.start()
