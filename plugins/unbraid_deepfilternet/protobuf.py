"""Just enough of the Protocol Buffers wire format to edit an ONNX file.

The `onnx` package could do this, but with its dependencies it adds 24 MB to the installation, and
importing it adds most of a second to every run.
"""

from collections import defaultdict

_VARINT, _DELIMITED = 0, 2
_FIXED_SIZES = {1: 8, 5: 4}


class Message:
    """One level of a message. Its strings and nested messages can be read and changed.

    Attributes:
        fields: The values of each length-delimited field, by the field's number.
    """

    def __init__(self, data: bytes = b"") -> None:
        self.fields: defaultdict[int, list[bytes]] = defaultdict(list)
        self._numbers = b""  # The other fields, as they were written.
        position = 0
        while (start := position) < len(data):
            key, position = _read_varint(data, position)
            number, kind = divmod(key, 8)
            if kind == _DELIMITED:
                size, position = _read_varint(data, position)
                self.fields[number].append(data[position : position + size])
                position += size
                continue
            if kind == _VARINT:
                _, position = _read_varint(data, position)
            else:
                position += _FIXED_SIZES[kind]
            self._numbers += data[start:position]

    def __bytes__(self) -> bytes:
        written = (
            field(number, value) for number, values in self.fields.items() for value in values
        )
        return b"".join([self._numbers, *written])


def field(number: int, value: int | bytes) -> bytes:
    """Serialize one field: a non-negative integer, a string or a nested message."""
    if isinstance(value, int):
        return _varint(8 * number + _VARINT) + _varint(value)
    return _varint(8 * number + _DELIMITED) + _varint(len(value)) + value


def _varint(value: int) -> bytes:
    rest, low = divmod(value, 128)
    return bytes([128 + low]) + _varint(rest) if rest else bytes([low])


def _read_varint(data: bytes, position: int) -> tuple[int, int]:
    """Return the integer at `position`, and the position after it."""
    value = shift = 0
    while True:
        byte = data[position]
        value |= (byte & 127) << shift
        position, shift = position + 1, shift + 7
        if byte < 128:
            return value, position
