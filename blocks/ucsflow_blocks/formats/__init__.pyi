from ._array_files import ArrayFile as ArrayFile
from ._axes import Axes as Axes
from ._capture_layouts import codebook_axes as codebook_axes, received_axes as received_axes
from ._channel_sets import (
    ChannelFile as ChannelFile,
    read_channel_file as read_channel_file,
    read_channel_set as read_channel_set,
)
from ._codebooks import as_codebook as as_codebook, read_codebook as read_codebook
from ._hex import from_hex as from_hex, to_hex as to_hex
from ._message_files import (
    MessageFile as MessageFile,
    message_line as message_line,
    read_message_file as read_message_file,
)
from ._single_values import (
    read_flag as read_flag,
    read_size as read_size,
    read_string as read_string,
)
from ._stored_array import StoredArray as StoredArray, as_complex64 as as_complex64
