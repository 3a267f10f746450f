"""How blackbox packs numbers: patterns that find frames, and decoding of many frames at once."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]

VARIABLE = rb"(?:[\x80-\xff]{0,4}[\x00-\x7f])"  # seven bits a byte, the lowest first
PADDING = 16  # bytes that decoding may look at beyond the last frame

_SIGNED, _UNSIGNED, _NEGATED_14 = 0, 1, 3
_EIGHT_SPARSE, _THREE_PACKED, _FOUR_PACKED, _NOTHING = 6, 7, 8, 9
_NIBBLES = np.array([0, 1, 2, 4])  # of a value in a group of four, by its two bits of the tag


def pattern(encodings: Sequence[int]) -> bytes:
    """A regular expression for one frame's fields."""
    parts = []
    for encoding, count in _groups(encodings):
        if encoding == _EIGHT_SPARSE:
            parts.append(_by_tag(int.bit_count, VARIABLE, tags=1 << count))
        elif encoding == _THREE_PACKED:
            parts.append(_by_tag(_bytes_of_three, b"."))
        elif encoding == _FOUR_PACKED:
            parts.append(_by_tag(_bytes_of_four, b"."))
        elif encoding != _NOTHING:
            parts.append(VARIABLE)
    return b"".join(parts)


def decode(data: NDArray[np.uint8], starts: Integers, encodings: Sequence[int]) -> Integers:
    """The numbers in the frames whose fields begin at `starts`, indexed [field, frame]."""
    at, fields = starts.copy(), []
    for encoding, count in _groups(encodings):
        if encoding == _NOTHING:
            fields.append(np.zeros_like(at))
        elif encoding == _UNSIGNED:
            fields.append(_variable(data, at))
        elif encoding == _SIGNED:
            fields.append(_unzigzag(_variable(data, at)))
        elif encoding == _NEGATED_14:
            fields.append(-_signed(_variable(data, at), 14))
        else:
            tag = data[at].astype(np.int64)
            at += 1
            if encoding == _EIGHT_SPARSE:
                fields += [_unzigzag(_variable(data, at, tag >> k & 1)) for k in range(count)]
            else:
                fields += (_three if encoding == _THREE_PACKED else _four)(data, at, tag)
    return np.array(fields[: len(encodings)])


def _groups(encodings: Sequence[int]) -> Iterator[tuple[int, int]]:
    """Each encoding with the number of fields that it packs together."""
    index = 0
    while index < len(encodings):
        encoding = encodings[index]
        count = {_THREE_PACKED: 3, _FOUR_PACKED: 4}.get(encoding, 1)
        if encoding == _EIGHT_SPARSE:
            while count < 8 and list(encodings[index + count : index + count + 1]) == [encoding]:
                count += 1
            encoding = encoding if count > 1 else _SIGNED  # a lone field has no tag
        elif count == 1 and encoding not in (_SIGNED, _UNSIGNED, _NEGATED_14, _NOTHING):
            raise ValueError(f"field encoding {encoding} is not one that Betaflight writes")
        yield encoding, count
        index += count


def _by_tag(length: Callable[[int], int], item: bytes, tags: int = 256) -> bytes:
    """A pattern for a tag byte and as many items as it announces."""
    classes: dict[int, bytes] = {}
    for tag in range(tags):
        classes[length(tag)] = classes.get(length(tag), b"") + re.escape(bytes([tag]))
    choices = (b"[%b]%b{%d}" % (members, item, count) for count, members in classes.items())
    return b"(?:%b)" % b"|".join(choices)


def _bytes_of_three(tag: int) -> int:
    return tag >> 6 if tag < 0xC0 else sum((tag >> shift & 3) + 1 for shift in (0, 2, 4))


def _bytes_of_four(tag: int) -> int:
    return int(sum(_NIBBLES[tag >> shift & 3] for shift in (0, 2, 4, 6)) + 1) // 2


def _signed(value: Integers, bits: Integers | int) -> Integers:
    """The low `bits` of each value, in two's complement."""
    size = np.int64(1) << bits
    return ((value + size // 2) & (size - 1)) - size // 2


def _unzigzag(value: Integers) -> Integers:
    return (value >> 1) ^ -(value & 1)


def _variable(data: NDArray[np.uint8], at: Integers, present: Integers | None = None) -> Integers:
    """Read one variable-length number from each frame, and advance `at` past it."""
    value = np.zeros_like(at)
    frames = np.arange(len(at)) if present is None else np.flatnonzero(present)
    for shift in range(0, 35, 7):
        byte = data[at[frames]].astype(np.int64)
        value[frames] |= (byte & 0x7F) << shift
        at[frames] += 1
        frames = frames[byte > 0x7F]
    return value


def _word(data: NDArray[np.uint8], at: Integers, order: str) -> Integers:
    return data[at[:, None] + np.arange(4)].view(order + "u4")[:, 0].astype(np.int64)


def _three(data: NDArray[np.uint8], at: Integers, tag: Integers) -> list[Integers]:
    """Three values of 2, 4 or 6 bits, or of one to four bytes each, as the tag's top bits say."""
    layout, second, third = tag >> 6, data[at].astype(np.int64), data[at + 1].astype(np.int64)
    small = ((tag >> 4, tag, tag), (tag >> 2, second >> 4, second), (tag, second, third))
    values = []
    for index, places in enumerate(small):
        size = np.where(layout == 3, (tag >> 2 * index & 3) + 1, 0)
        raw = np.choose(layout, [*places, _word(data, at, "<")])
        values.append(_signed(raw, np.where(layout == 3, 8 * size, 2 * layout + 2)))
        at += size
    at += layout % 3
    return values


def _four(data: NDArray[np.uint8], at: Integers, tag: Integers) -> list[Integers]:
    """Four values of 0, 4, 8 or 16 bits, packed nibble by nibble, the highest first."""
    used, values = np.zeros_like(at), []
    for shift in (0, 2, 4, 6):
        nibbles = _NIBBLES[tag >> shift & 3]
        word = _word(data, at + used // 2, ">")
        values.append(_signed(word >> 32 - 4 * (used % 2 + nibbles), 4 * nibbles))
        used += nibbles
    at += (used + 1) // 2
    return values
