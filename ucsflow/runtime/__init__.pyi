from ._cores import available_threads as available_threads
from ._executor import Executor as Executor
from ._result import Result as Result
from ._run import (
    DEFAULT_FRAMES as DEFAULT_FRAMES,
    ENDLESS as ENDLESS,
    choose_engine as choose_engine,
    frame_numbers as frame_numbers,
    replay as replay,
    run as run,
    run_plan as run_plan,
)
from ._spawn import (
    Child as Child,
    head_start as head_start,
    is_portable as is_portable,
    spawn as spawn,
    stop as stop,
    threads_each as threads_each,
)
