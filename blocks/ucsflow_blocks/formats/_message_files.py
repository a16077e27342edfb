"""Files of messages: a hex message a line, or JSON Lines with a frame a line."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ucsflow import InputError
from ucsflow.support import check_memory, parse_json, read_text
from ucsflow_blocks.formats._hex import from_hex, to_hex
from ucsflow_blocks.types import BitArray, Messages

FORMAT_VERSION = 1
"""Lines of this version carry no `version` key; a later version would."""
_MAX_BYTES = 256 << 20


class MessageFile(NamedTuple):
    """The messages of each frame; if the file `repeats`, its one list is for every frame."""

    frames: list[BitArray]
    repeats: bool


def message_line(number: int, messages: Messages, *, details: bool = False) -> str:
    """One frame as a line of JSON, with its messages in ascending order."""
    texts = to_hex(messages.bits)
    order = sorted(range(len(texts)), key=texts.__getitem__)
    line: dict[str, Any] = {"frame": number, "messages": [texts[index] for index in order]}
    if messages.delays is not None:
        line["delays"] = [round(float(messages.delays[index]), 2) + 0.0 for index in order]
    if messages.confidence is not None:
        line["confidence"] = [round(float(messages.confidence[index]), 6) for index in order]
    if details and messages.channels is not None:
        channels = messages.channels[order]
        line["channels"] = np.stack([channels.real, channels.imag], axis=-1).tolist()
    return json.dumps(line)


def read_message_file(path: Path, message_bits: int) -> MessageFile:
    """Read either kind of file. Blank lines and `#` comments are skipped."""
    numbered = enumerate(read_text(path, _MAX_BYTES).split("\n"), 1)
    lines = [(n, text) for n, line in numbered if (text := line.partition("#")[0].strip())]
    if not lines:
        raise InputError(f"{path}: holds no messages.")
    check_memory(len(lines) * (message_bits + 200), f"{path}: its messages")
    by_frame = lines[0][1].startswith("{")
    frames = []
    for number, text in lines:
        try:
            texts = _frame_messages(text) if by_frame else [text.strip("\"',; \t")]
            frames.append(from_hex(texts, message_bits))
        except InputError as error:
            raise InputError(f"{path}: line {number}: {error}") from None
    return MessageFile(frames if by_frame else [np.concatenate(frames)], repeats=not by_frame)


def _frame_messages(text: str) -> list[str]:
    line = parse_json(text, "its JSON")
    messages = line.get("messages") if isinstance(line, dict) else None
    if not isinstance(messages, list) or not all(isinstance(entry, str) for entry in messages):
        raise InputError('expected {"messages": ["9f03...", ...]}.')
    if line.get("version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError("is in a newer format. Upgrade ucsflow.")
    return messages
