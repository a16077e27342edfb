from ._array_files import (
    ArrayFile as ArrayFile,
    StoredArray as StoredArray,
    as_complex64 as as_complex64,
)
from ._channel_sets import read_channel_set as read_channel_set
from ._hex import from_hex as from_hex, to_hex as to_hex
from ._message_files import (
    MessageFile as MessageFile,
    message_line as message_line,
    read_message_file as read_message_file,
)
