from ._addresses import Address as Address, parse_address as parse_address
from ._cgroups import cpu_quota as cpu_quota
from ._figure import (
    COLOURS as COLOURS,
    MARKERS as MARKERS,
    draw_grid as draw_grid,
    figure_bytes as figure_bytes,
    label_axes as label_axes,
    new_figure as new_figure,
    save_figure as save_figure,
)
from ._files import (
    PendingFile as PendingFile,
    decode_text as decode_text,
    file_digest as file_digest,
    is_file as is_file,
    read_bounded as read_bounded,
    read_text as read_text,
    same_file as same_file,
    sparing_earlier_files as sparing_earlier_files,
    whole_file as whole_file,
)
from ._json import parse_json as parse_json, read_json as read_json
from ._limits import (
    MAX_JSON_BYTES as MAX_JSON_BYTES,
    MAX_NUMBER as MAX_NUMBER,
    check_memory as check_memory,
)
from ._logs import without_warnings as without_warnings
from ._numbers import (
    PlainModel as PlainModel,
    plain as plain,
    takes_plain_numbers as takes_plain_numbers,
)
from ._picture_formats import picture_format as picture_format
from ._processes import ChildProcess as ChildProcess
from ._records import Count as Count, Item as Item
from ._sockets import (
    SocketMonitor as SocketMonitor,
    receive_parts as receive_parts,
    send_parts as send_parts,
    waiting_messages as waiting_messages,
)
from ._wire import (
    MAGIC as MAGIC,
    MAX_HEADER_BYTES as MAX_HEADER_BYTES,
    MAX_MESSAGE_BYTES as MAX_MESSAGE_BYTES,
    WireError as WireError,
    memory_order as memory_order,
    pack as pack,
    unpack as unpack,
)
