from collections.abc import Sequence

from .decoder import Decoder
from .frames import Layout

class TextDecoder(Decoder):
    def __init__(
        self, layout: Layout, prefix: bytes, separator: bytes, decimal: bytes, line_end: bytes, has_stamp: bool
    ) -> None: ...
    def get_examples(self) -> tuple[bytes, bytes, int]: ...

class LabelDecoder(TextDecoder):
    def set_labels(self, labels: Sequence[bytes], needed: Sequence[bool]) -> None: ...
