"""Blocks with no radio in them, for the tests of graphs and of the runtime."""

from typing import ClassVar, Literal, NamedTuple

import numpy as np

from ucsflow import Block, Count, Counts, EndOfStream, Frame, Graph, Item, Param, register


class ToyVector(Item):
    dimensions: ClassVar = ("length",)
    data: np.ndarray


class ToyText(Item):
    text: str


@register
class ToyNoise(Block):
    """Uniform draws."""

    size: int = Param(4, ge=1, doc="Length.")
    ends_at: int | None = None

    def sizes(self, known):
        return {"length": self.size}

    def memory(self, sizes):
        return 8 * self.size

    def work(self, frame: Frame) -> ToyVector:
        if frame.number == self.ends_at:
            raise EndOfStream
        return ToyVector(frame.rng.random(self.size))


@register
class ToyGain(Block):
    gain: float = 1.0
    mode: Literal["plain", "in_place", "raise", "interrupt", "wrong_type"] = "plain"
    from_frame: int = 0
    steps: list[int] | None = None
    table: str | None = Param(None, file="input")

    def work(self, vector: ToyVector, frame: Frame) -> ToyVector:
        mode = self.mode if frame.number >= self.from_frame else "plain"
        if mode == "in_place":
            vector.data[0] = 0
        if mode == "raise":
            raise KeyError("lost")
        if mode == "interrupt":
            raise KeyboardInterrupt
        return vector.data if mode == "wrong_type" else ToyVector(self.gain * vector.data)


@register
class ToyOffset(Block):
    offset: float = 0.0

    def work(self, vector: ToyVector) -> ToyVector:
        return ToyVector(vector.data + self.offset)


class _SumAndDifference(NamedTuple):
    total: ToyVector
    difference: ToyVector


@register
class ToyMix(Block):
    def work(self, left: ToyVector, right: ToyVector) -> _SumAndDifference:
        return _SumAndDifference(
            ToyVector(left.data + right.data), ToyVector(left.data - right.data)
        )


@register
class ToyLabel(Block):
    constant = True
    built: ClassVar[list] = []

    def work(self) -> ToyText:
        self.built.append(self)
        return ToyText("label")


@register
class ToyMean(Block):
    def work(self, vector: ToyVector, label: ToyText | None = None) -> Counts:
        return Counts({"mean": Count(vector.data.sum(), len(vector.data))})


def chain(variables=None, **gain):
    """noise -> gain -> mean."""
    graph = Graph(variables).add("noise", ToyNoise).add("gain", ToyGain, **gain)
    return graph.add("mean", ToyMean).connect("noise", "gain", "mean")
