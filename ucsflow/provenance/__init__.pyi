from ._code import Code as Code, check_code as check_code, code_of as code_of
from ._plugins import import_plugin as import_plugin
from ._shipped import (
    is_shipped as is_shipped,
    release as release,
    released_blocks as released_blocks,
    released_graphs as released_graphs,
)
from ._sources import PLUGIN_PREFIX as PLUGIN_PREFIX, Source as Source
