"""A block of pairs that runs from an image. Its actor starts sooner, and takes half the memory."""

from ...channel.signals import Buffers
from ...jit.image import Image, Unpacked
from .block import Block, Terms
from .messages import lane_of


class LightPairs(Block):
    def __init__(self, terms: Terms, image: Image) -> None:
        self._unpacked, size = Unpacked(image), len(Buffers._fields)
        views = self._unpacked.views
        lanes = [lane_of(views[n : n + size]) for n in range(0, len(views), size)]
        super().__init__(terms, self._unpacked.steps, lanes)

    def save(self) -> list[bytes]:
        return self._unpacked.state()
