from ._daemon import Daemon as Daemon
from ._engine import run_on_workers as run_on_workers
from ._keys import make_keys as make_keys
from ._process import is_portable as is_portable, prestart as prestart
from ._remotes import parse_remotes as parse_remotes
from ._supervisor import Supervisor as Supervisor
