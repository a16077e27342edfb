from ._digitised import digitised_curves as digitised_curves
from ._link import (
    link_names as link_names,
    link_of as link_of,
    link_settings as link_settings,
    shared_by as shared_by,
)
from ._link_differences import (
    LINKS_DIFFER as LINKS_DIFFER,
    Placed as Placed,
    link_differences as link_differences,
    warn_of_links as warn_of_links,
)
from ._loading import load_results as load_results, save_table as save_table
from ._results import (
    SCOUTING as SCOUTING,
    Identity as Identity,
    Point as Point,
    SweepResult as SweepResult,
    Total as Total,
    is_number as is_number,
    one_line as one_line,
    point_table as point_table,
    settings_text as settings_text,
    value_text as value_text,
)
from ._store import Store as Store, open_store as open_store
