"""A block framework: typed blocks, wired into a graph that runs frame by frame."""

from ucsflow._version import __version__
from ucsflow.block import Block, Frame, Param
from ucsflow.errors import EndOfStream, InputError, RunError, UcsflowError
from ucsflow.item import Count, Counts, Item, Sizes
