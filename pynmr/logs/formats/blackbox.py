"""Betaflight blackbox logs.

A file holds a recording for each arming: text headers, then frames. An I frame gives every
field outright; the P frames after it give differences from predictions, so damage spoils all
up to the next I frame. GPS frames are stepped over and never decoded.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pynmr.core.errors import InputError
from pynmr.logs.formats.blackbox_encoding import PADDING, VARIABLE, Integers, decode, pattern
from pynmr.logs.log import Log, Signal
from pynmr.logs.names import printable
from pynmr.logs.selection import Selection

MAGIC = b"H Product:Blackbox flight data recorder"

_HEADER = re.compile(rb"H ([ -9;-~]+):([^\n]*)\n")
# Beep and disarm; resume and flight mode; in-flight adjustment by an integer or a float.
_EVENT = rb"E(?:[\x00\x0f]V|[\x0e\x1e]VV|\x0d[\x00-\x7f]V|\x0d[\x80-\xff]....)".replace(
    b"V", VARIABLE
)
_END = b"E\xffEnd of log"
_PREVIOUS, _LINE, _AVERAGE, _MOTOR_0, _ITERATION = 1, 2, 3, 5, 6


def read_blackbox(path: Path, selection: Selection) -> list[Log]:
    recordings = path.read_bytes().split(MAGIC)[1:]
    logs, failure = [], "it has headers but no frames"
    for number, recording in enumerate(recordings, 1):
        try:
            log = _recording(path.name, MAGIC + recording, number if recordings[1:] else None)
        except KeyError as error:
            failure = f"its header {error} is missing"
        except ValueError as error:
            failure = str(error)
        else:
            logs += [log] if log else []
    if not logs:
        raise InputError(f"Cannot read {path.name}: {failure}. Download the log again.")
    return logs


def _recording(name: str, data: bytes, number: int | None) -> Log | None:
    headers, start = {}, 0
    while match := _HEADER.match(data, start):
        headers[match[1].decode()], start = printable(match[2].decode("latin-1")), match.end()
    if headers["Data version"] != "2":
        raise ValueError(f"its data version is {headers['Data version']}, not 2")
    body = data[start:].partition(_END)[0]
    starts, is_key, lost = _main_frames(body, headers)
    if len(starts) < 2:
        return None
    names = headers["Field I name"].split(",")
    padded = np.frombuffer(body + bytes(PADDING), np.uint8)
    fields = np.empty((len(names), len(starts)), np.int64)
    for kind, chosen in (("I", is_key), ("P", ~is_key)):
        fields[:, chosen] = decode(padded, starts[chosen], _numbers(headers, kind, "encoding"))
    _predict_key_frames(fields, is_key, names, headers)
    _predict_other_frames(fields, is_key, headers)
    time = np.unwrap(fields[names.index("time")] % 2**32, period=2**32) / 1e6
    signals = tuple(
        Signal(field, time, values.astype(np.int32))
        for field, values in zip(names, fields, strict=True)
        if field != "time"
    )
    notes = (f"Skipped damaged or incomplete frames in {lost} places.",) if lost else ()
    firmware = headers.get("Firmware revision", "")
    # Rotorflight shares the format, but a helicopter's signals mean other things.
    stack = None if firmware.startswith("Rotorflight") else "betaflight"
    maker = firmware.split()[0] if firmware.startswith(("Rotorflight", "INAV")) else "Betaflight"
    return Log(name, f"{maker} blackbox", signals, stack, headers, notes, number, firmware)


def _numbers(headers: Mapping[str, str], kind: str, what: str) -> list[int]:
    return [int(word) for word in headers[f"Field {kind} {what}"].split(",")]


def _main_frames(body: bytes, headers: Mapping[str, str]) -> tuple[Integers, np.ndarray, int]:
    """Where the sound I and P frames' fields begin, which are I frames, and the losses."""
    kinds = [kind for kind in "PISGH" if kind in "PI" or f"Field {kind} encoding" in headers]
    shapes = [kind.encode() + pattern(_numbers(headers, kind, "encoding")) for kind in kinds]
    frame = re.compile(rb"(?:%b)(?=[PISGHE]|\Z)" % b"|".join([*shapes, _EVENT]), re.DOTALL)
    starts, ends = np.fromiter(
        (match.span() for match in frame.finditer(body)), np.dtype((np.int64, 2))
    ).T
    kind = np.frombuffer(body, np.uint8)[starts]
    is_key = kind == ord("I")
    is_main = is_key | (kind == ord("P"))
    if not is_key.any():
        return starts[:0], is_key[:0], 0
    # A block is an I frame and what follows it. It is sound if it is unbroken and complete.
    block = np.cumsum(is_key)
    sizes = np.bincount(block, is_main).astype(int)
    sound = sizes == np.bincount(sizes, sizes).argmax()
    sound[-1] |= 1 < sizes[-1] < sizes.max()  # the recording stops somewhere
    sound[block[:-1][starts[1:] != ends[:-1]]] = False
    sound[0] = False
    kept = is_main & sound[block]
    return starts[kept] + 1, is_key[kept], int(np.sum(~sound[1:-1] & sound[2:]))


def _predict_key_frames(
    fields: Integers, is_key: np.ndarray, names: list[str], headers: Mapping[str, str]
) -> None:
    sources = {4: "minthrottle", 9: "vbatref", 11: "motorOutput"}
    for values, predictor in zip(fields, _numbers(headers, "I", "predictor"), strict=True):
        if predictor == _MOTOR_0:
            values[is_key] += fields[names.index("motor[0]"), is_key]
        elif predictor in sources:
            values[is_key] += int(headers[sources[predictor]].split(",")[0])
        elif predictor == 8:  # a servo's centre
            values[is_key] += 1500
        elif predictor:
            raise ValueError(f"predictor {predictor} is not one that Betaflight writes")


def _predict_other_frames(fields: Integers, is_key: np.ndarray, headers: Mapping[str, str]) -> None:
    """Add the predictions to the first P frame of every block, then the second, and so on."""
    predictor = np.array(_numbers(headers, "P", "predictor"))[:, None]
    if not np.isin(predictor, (0, _PREVIOUS, _LINE, _AVERAGE, _ITERATION)).all():
        raise ValueError("a predictor of its P frames is not one that Betaflight writes")
    keys = np.flatnonzero(is_key)
    sizes = np.diff(np.r_[keys, len(is_key)])
    iterations = int(headers.get("I interval", 32)) // sizes.max()
    for place in range(1, sizes.max()):
        frames = keys[sizes > place] + place
        last, before = fields[:, frames - 1], fields[:, frames - min(place, 2)]
        total = last + before
        fields[:, frames] += np.select(
            [predictor == kind for kind in (_PREVIOUS, _LINE, _AVERAGE, _ITERATION)],
            [last, 2 * last - before, (total + (total < 0)) >> 1, last + iterations],
        )
