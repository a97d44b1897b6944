"""Text in a MAT-file of level 5, in the encoding that MATLAB itself writes.

SciPy writes UTF-8, and gives the length in characters. Octave takes that for the number of bytes,
and cuts the text short. It reads UTF-16 and UTF-32 whole.
"""

import struct
import sys

HEADER_BYTES = 128  # They hold the time of writing.
_MATRIX, _UTF8, _UTF16, _UTF32 = 14, 16, 17, 18  # The format's data types miMATRIX, miUTF8, ...
_ORDER = "le" if sys.byteorder == "little" else "be"


def with_wide_text(elements: bytes) -> bytes:
    """The data elements after the header, with all text recoded that is not ASCII."""
    pieces, start = [], 0
    while start < len(elements):
        kind, size = struct.unpack_from("=II", elements, start)
        if kind >> 16:  # Up to four bytes of data share their eight with the tag.
            kind, size, first, end = kind & 0xFFFF, kind >> 16, start + 4, start + 8
        else:
            first, end = start + 8, start + 8 + size + -size % 8
        data = elements[first : first + size]
        if kind == _MATRIX:
            pieces.append(_element(kind, with_wide_text(data)))
        elif kind == _UTF8 and not data.isascii():
            text = data.decode()
            # A surrogate pair would not match the length in characters.
            kind, bits = (_UTF16, 16) if max(text) <= "\uffff" else (_UTF32, 32)
            pieces.append(_element(kind, text.encode(f"utf-{bits}-{_ORDER}")))
        else:
            pieces.append(elements[start:end])
        start = end
    return b"".join(pieces)


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)
