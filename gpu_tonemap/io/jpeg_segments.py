"""The marker segments at the start of a JPEG stream."""

import struct
from dataclasses import dataclass

from gpu_tonemap.io.stored import Bytes, RefusalError, truncated

APP0, APP1, APP2, APP14 = 0xE0, 0xE1, 0xE2, 0xEE
START, END = b"\xff\xd8", b"\xff\xd9"
LONGEST = 65_533
_SCAN = 0xDA
_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}


@dataclass(frozen=True)
class Segments:
    found: list[tuple[int, int, bytes]]  # marker, position of the content, content
    scan: int  # where the coded pixels begin

    def all(self, marker: int, prefix: bytes) -> list[tuple[int, bytes]]:
        """The position and the content, both after `prefix`, of each such segment."""
        return [
            (position + len(prefix), content[len(prefix) :])
            for kind, position, content in self.found
            if kind == marker and content.startswith(prefix)
        ]

    def first(self, marker: int, prefix: bytes) -> bytes | None:
        return next((content for _, content in self.all(marker, prefix)), None)

    def frame(self) -> tuple[int, int, int, int, int]:
        """The frame's marker, bits per sample, height, width and number of channels."""
        for marker, _, content in self.found:
            if marker in _FRAMES:
                return (marker, *struct.unpack_from(">BHHB", content))
        raise RefusalError("the JPEG header gives no size")


def read(data: Bytes, at: int = 0) -> Segments:
    """The segments of the stream that begins at `at`."""
    found = []
    at += 2
    while 0 <= (at := data.find(b"\xff", at)) <= len(data) - 4:
        marker, length = struct.unpack_from(">BH", data, at + 1)
        if marker in (0x00, 0x01, 0xFF) or 0xD0 <= marker <= 0xD9:  # padding, or a marker without content
            at += 1
        elif marker == _SCAN:
            return Segments(found, at + 2 + length)
        else:
            found.append((marker, at + 4, data[at + 4 : at + 2 + length]))
            at += 2 + length
    raise truncated("in its header")


def pack(marker: int, content: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(content) + 2) + content


def insert(stream: bytes, segments: list[bytes]) -> bytes:
    """`stream` with packed segments after its start and its JFIF segment."""
    at = 4 + int.from_bytes(stream[4:6]) if stream[3] == APP0 else 2
    return b"".join([stream[:at], *segments, stream[at:]])
