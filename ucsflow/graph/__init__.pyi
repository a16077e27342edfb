from ._application import (
    is_scheme as is_scheme,
    shipped_schemes as shipped_schemes,
)
from ._arrays import is_file_array as is_file_array, with_arrays_named as with_arrays_named
from ._composition import SCHEMES as SCHEMES
from ._drawing import as_mermaid as as_mermaid, as_text as as_text
from ._graph import (
    Graph as Graph,
    GraphLike as GraphLike,
    resolve as resolve,
    save_source as save_source,
    source_of as source_of,
    unknown_settings as unknown_settings,
)
from ._inline import inlined as inlined
from ._locate import (
    load_source as load_source,
    local_path as local_path,
    shipped_files as shipped_files,
    shipped_graphs as shipped_graphs,
)
from ._outline import Outline as Outline, Problem as Problem, outline as outline
from ._params import (
    annotation_of as annotation_of,
    choices_of as choices_of,
    files_of as files_of,
    values_text as values_text,
)
from ._plan import End as End, Node as Node, Plan as Plan, plan_from_json as plan_from_json
from ._plugins import allow_plugins as allow_plugins
from ._schema import flowgraph_schema as flowgraph_schema
from ._validation import check_version as check_version, validated as validated
from ._values import (
    as_number as as_number,
    number_in as number_in,
    parse_value as parse_value,
)
from ._workspace import workspace as workspace
from .diagram import as_picture as as_picture
