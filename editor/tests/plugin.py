"""Blocks that misbehave on request."""

import os
import time
from typing import Literal

from ucsflow import Block, Frame, Param
from ucsflow_blocks import Messages


class Mischief(Block):
    """Passes <b>messages</b> on."""

    deed: Literal["dawdle", "crash", "fail"] = Param("dawdle", doc="What it does in a frame.")

    def work(self, messages: Messages, frame: Frame) -> Messages:
        if self.deed == "crash":
            os._exit(7)
        if self.deed == "fail" and frame.number == 2:
            raise ValueError("no luck")
        time.sleep(0.02)
        return messages
