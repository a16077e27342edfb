"""The flowgraph editor: a server on loopback, and the page that it serves.

The page holds the unsaved texts and the undo history. It sends them with each edit, and gets back
the new texts and a checked view of them, so the server keeps nothing but the runs.
"""

from ucsflow_editor._launch import serve

__all__ = ["serve"]
