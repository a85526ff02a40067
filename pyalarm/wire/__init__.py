"""Text and errors as Tango carries them."""

from pyalarm.wire.errors import NO_ANSWER, cause_of, has_reason, is_timeout, is_unreachable
from pyalarm.wire.strings import as_utf8, bytes_of, for_file, from_wire, text_of, texts_of, to_wire

__all__ = [
    "NO_ANSWER", "as_utf8", "bytes_of", "cause_of", "for_file", "from_wire", "has_reason",
    "is_timeout", "is_unreachable", "text_of", "texts_of", "to_wire",
]  # fmt: skip
