from ._assignment import check_blocks as check_blocks
from ._daemon import Daemon as Daemon
from ._engine import run_on_workers as run_on_workers
from ._interactive import (
    copy_problem as copy_problem,
    is_portable as is_portable,
    pack_blocks as pack_blocks,
)
from ._keys import make_keys as make_keys
from ._process import prestart as prestart
from ._remotes import parse_remotes as parse_remotes
from ._supervisor import Supervisor as Supervisor
