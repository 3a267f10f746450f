"""Small writers of the three binary log formats, from their specifications."""

import struct

import numpy as np

from tests.logs.flights import HOVER

LATITUDE = 47.3977419


def write_ulog(path, topics, parameters=()):
    """`topics` maps a name to its fields: seconds for the stamps, and [sample, k] for arrays."""

    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    head = [b"ULog\x01\x12\x35\x01" + bytes(8), message("B", bytes(40))]
    subscriptions, samples = [], []
    for number, (name, fields) in enumerate(topics.items()):
        layout, declared = [], ""
        for field, values in fields.items():
            shape, stamp = np.shape(values)[1:], field.startswith("timestamp")
            layout.append((field, "<u8" if stamp else "<f4", shape))
            declared += f"{'uint64_t' if stamp else 'float'}{list(shape) if shape else ''} {field};"
        records = np.zeros(len(fields["timestamp"]), layout)
        for field, values in fields.items():
            records[field] = np.rint(np.multiply(values, 1e6)) if "timestamp" in field else values
        head.append(message("F", f"{name}:{declared}".encode()))
        subscriptions.append(message("A", struct.pack("<BH", 0, number) + name.encode()))
        prefix = struct.pack("<H", number)
        samples += [(row["timestamp"], message("D", prefix + row.tobytes())) for row in records]
    for name, value in dict(parameters).items():
        kind, code = ("float", "<f") if isinstance(value, float) else ("int32_t", "<i")
        key = f"{kind} {name}".encode()
        head.append(message("P", bytes([len(key)]) + key + struct.pack(code, value)))
    body = [sample for _, sample in sorted(samples, key=lambda pair: pair[0])]
    path.write_bytes(b"".join(head + subscriptions + body))
    return path


def px4_topics(flight, rows=slice(None), armed=True):
    """As PX4 1.14 and later log them. Each topic is published some time after its sample."""
    time, slow = flight.time[rows], slice(None, None, 20)
    thrust = np.outer(flight.thrust[slow], [0, 0, -1])
    return {
        "vehicle_angular_velocity": {
            "timestamp": time + 0.0002,
            "timestamp_sample": time,
            "xyz": flight.y[rows],
        },
        "vehicle_torque_setpoint": {
            "timestamp": time + 0.0015,
            "timestamp_sample": time,
            "xyz": flight.u[rows],
        },
        "vehicle_rates_setpoint": {"timestamp": time}
        | dict(zip(("roll", "pitch", "yaw"), flight.setpoint[rows].T, strict=True)),
        "vehicle_thrust_setpoint": {"timestamp": flight.time[slow], "xyz": thrust},
        "vehicle_land_detected": {"timestamp": flight.time[slow], "landed": ~flight.flying[slow]},
        "actuator_armed": {"timestamp": flight.time[:1], "armed": [armed]},
        "sensor_combined": {
            "timestamp": flight.time[::2],
            "gyro_rad": flight.y[::2],
            "accelerometer_m_s2": -9.81 * flight.acceleration[::2],
        },
        "vehicle_global_position": {
            "timestamp": flight.time[slow],
            "lat": LATITUDE + 0 * thrust[:, 0],
        },
    }


def write_dataflash(path, messages, parameters=(), changes=()):
    """`messages` maps a name to its format letters, column names and columns, seconds first."""
    codes = {"L": "i", "c": "h", "N": "16s"}
    settings = [*((0, *pair) for pair in dict(parameters).items()), *changes]
    rows = [(time, name.encode(), value) for time, name, value in settings]
    messages = messages | {"PARM": ("QNf", "Name,Value", list(zip(*rows, strict=True)))}
    head = [
        b"\xa3\x95\x80"
        + struct.pack("BB4s16s64s", 128, 89, b"FMT", b"BBnNZ", b"Type,Length,Name,Format,Columns")
    ]
    records = []
    for number, (name, (letters, labels, columns)) in enumerate(messages.items(), 1):
        layout = struct.Struct("<" + "".join(codes.get(letter, letter) for letter in letters))
        texts = (text.encode() for text in (name, letters, "TimeUS," + labels))
        head.append(b"\xa3\x95\x80" + struct.pack("BB4s16s64s", number, layout.size + 3, *texts))
        for time, *row in zip(*columns, strict=True):
            records.append(
                (time, bytes([0xA3, 0x95, number]) + layout.pack(round(time * 1e6), *row))
            )
    path.write_bytes(b"".join(head + [record for _, record in sorted(records, key=lambda r: r[0])]))
    return path


def copter_messages(flight, rows=slice(None)):
    time = flight.time[rows]
    targets = np.roll(flight.setpoint, -1, axis=0)  # Copter logs the next step's
    rates = [
        column[rows, axis]
        for axis in range(3)
        for column in (np.degrees(targets), np.degrees(flight.y), flight.u)
    ]
    changes = np.flatnonzero(np.diff(flight.flying)) + 1
    events = [(100.5, 10), *((flight.time[k], 28 if flight.flying[k] else 18) for k in changes)]
    return {
        "RATE": (
            "Q" + 10 * "f",
            "RDes,R,ROut,PDes,P,POut,YDes,Y,YOut,AOut",
            [time, *rates, flight.thrust[rows]],
        ),
        "IMU": (
            "Qfff",
            "AccX,AccY,AccZ",
            [flight.time[::4], *(-9.81 * flight.acceleration[::4].T)],
        ),
        "EV": ("QB", "Id", list(zip(*events, strict=True))),
        "GPS": ("QLc", "Lat,Spd", [[101, 102], [round(LATITUDE * 1e7)] * 2, [150, 250]]),
    }


def _unsigned(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _unsigned(value >> 7)


def _signed(value):
    return _unsigned(2 * value if value >= 0 else -2 * value - 1)


def _fits(values, bits):
    return all(-(2 ** (bits - 1)) <= value < 2 ** (bits - 1) for value in values)


def _three(values):
    a, b, c = values
    if _fits(values, 2):
        return bytes([(a & 3) << 4 | (b & 3) << 2 | c & 3])
    if _fits(values, 4):
        return bytes([0x40 | a & 15, (b & 15) << 4 | c & 15])
    if _fits(values, 6):
        return bytes([0x80 | a & 63, b & 255, c & 255])
    sizes = [next(n for n in (1, 2, 3, 4) if _fits([value], 8 * n)) for value in values]
    tag = 0xC0 | sum(size - 1 << 2 * k for k, size in enumerate(sizes))
    packed = (v.to_bytes(n, "little", signed=True) for v, n in zip(values, sizes, strict=True))
    return bytes([tag]) + b"".join(packed)


def _four(values):
    tag, digits = 0, ""
    for k, value in enumerate(values):
        if value:
            code, nibbles = next(
                (c, n) for c, n in ((1, 1), (2, 2), (3, 4)) if _fits([value], 4 * n)
            )
            tag |= code << 2 * k
            digits += f"{value % 16**nibbles:0{nibbles}x}"
    return bytes([tag]) + bytes.fromhex(digits + "0" * (len(digits) % 2))


def _sparse(values):
    tag = sum(bool(value) << k for k, value in enumerate(values))
    return bytes([tag]) + b"".join(_signed(value) for value in values if value)


# Each group: its fields, then the predictor and encoding of its P frames, and their packer.
_GROUPS = (
    ("axisP", 3, 1, 0, None),
    ("axisI", 3, 1, 7, _three),
    ("axisD", 2, 1, 0, None),
    ("axisF", 3, 1, 6, _sparse),
    ("rcCommand", 4, 1, 8, _four),
    ("setpoint", 4, 1, 8, _four),
    ("gyroADC", 3, 3, 0, None),
    ("accSmooth", 3, 3, 0, None),
    ("motor", 4, 3, 0, None),
)
BLACKBOX_FIELDS = [f"{name}[{k}]" for name, count, *_ in _GROUPS for k in range(count)]


def blackbox_recording(time, table, **settings):
    """A recording of every fourth loop step. `table` is indexed [frame, field]."""
    predictors = [predictor for _, count, predictor, *_ in _GROUPS for _ in range(count)]
    encodings = [encoding for _, count, _, encoding, _ in _GROUPS for _ in range(count)]
    headers = {
        "Product": "Blackbox flight data recorder by Nicholas Sherlock",
        "Data version": 2,
        "Field I name": ["loopIteration", "time", *BLACKBOX_FIELDS],
        "Field I signed": [0, 0] + [1] * len(predictors),
        "Field I predictor": [0] * (len(predictors) - 2) + [11, 5, 5, 5],
        "Field I encoding": [1, 1] + [0] * len(predictors),
        "Field P predictor": [6, 2, *predictors],
        "Field P encoding": [9, 0, *encodings],
        "Field S name": ["flightModeFlags", "stateFlags"],
        "Field S signed": [0, 0],
        "Field S predictor": [0, 0],
        "Field S encoding": [1, 1],
        "Firmware revision": "Betaflight 4.4.0",
        "I interval": 64,
        "P interval": 4,
        "motorOutput": [158, 2047],
        "gyro_scale": "0x3f800000",
        "looptime": round((time[1] - time[0]) * 1e6 / 4),
        "pid_process_denom": 1,
    } | settings
    parts = [
        f"H {key}:{','.join(map(str, value)) if isinstance(value, list) else value}\n".encode()
        for key, value in headers.items()
    ]
    micros, averaged = np.rint(time * 1e6).astype(int).tolist(), np.equal(predictors, 3)
    for k, row in enumerate(table):
        if k % 16 == 0:
            values = np.r_[row[:-4], row[-4] - 158, row[-3:] - row[-4]].tolist()
            stamp = _unsigned(4 * k) + _unsigned(micros[k] % 2**32)
            parts.append(b"I" + stamp + b"".join(map(_signed, values)))
            parts.append(b"S\x01\x00E\x1e\x01\x00" if k % 160 == 0 else b"")
            continue
        older = k - min(k % 16, 2)
        mean = np.trunc((table[k - 1] + table[older]) / 2).astype(int)
        changes = (row - np.where(averaged, mean, table[k - 1])).tolist()
        parts.append(b"P" + _signed(micros[k] - 2 * micros[k - 1] + micros[older]))
        for _, count, _, _, pack in _GROUPS:
            group, changes = changes[:count], changes[count:]
            parts.append(pack(group) if pack else b"".join(map(_signed, group)))
    return b"".join(parts) + b"E\xffEnd of log\x00"


def blackbox_table(flight, resolution=1):
    """The flight in Betaflight's fields, its command spread over the four PID terms."""
    pid, throttle = np.rint(1000 * flight.u), 1000 * flight.thrust[:, None]
    mix = flight.u @ np.array([[-1, -1, 1, 1], [1, -1, 1, -1], [-1, 1, 1, -1]])
    terms = [pid - 7 - [3, 3, 0] + 2, 7 + 0 * pid, 3 + 0 * pid[:, :2], 0 * pid - 2]
    return np.rint(
        np.hstack(
            [
                *terms,
                resolution * np.hstack([100 * flight.setpoint, 1000 + throttle]),
                resolution * np.degrees(flight.setpoint),
                throttle,
                resolution * np.degrees(flight.y),
                2048 * flight.acceleration,
                158 + 1889 * np.clip(mix + HOVER * flight.flying[:, None], 0, 1),
            ]
        )
    ).astype(int)
