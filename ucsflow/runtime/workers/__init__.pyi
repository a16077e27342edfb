from ._addresses import parse_remotes as parse_remotes
from ._daemon import Daemon as Daemon
from ._engine import run_on_workers as run_on_workers
from ._keys import make_keys as make_keys

WORKER_MODULE: str
