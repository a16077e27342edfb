from ._loading import load_results as load_results, save_table as save_table
from ._results import (
    DEFAULT_METRIC as DEFAULT_METRIC,
    Identity as Identity,
    Interval as Interval,
    Point as Point,
    SweepResult as SweepResult,
    Total as Total,
    is_number as is_number,
    one_line as one_line,
    settings_text as settings_text,
    value_text as value_text,
)
from ._store import Store as Store, open_store as open_store
