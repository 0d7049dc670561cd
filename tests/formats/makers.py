"""Small files, written byte by byte, so that each can have any defect."""

import struct

import numpy as np

from fwave_studio.formats import read_recording

STEPS = np.rint(900 * np.sin(np.arange(2000) / 7) + 150 * np.cos(np.arange(2000) / 2)).astype(int)
MILLIVOLTS = STEPS / 1000


def assert_reads(path, expected=MILLIVOLTS, fs=200, lead=None, **options):
    """Returns all notices as one text."""
    recording = read_recording(path, **options)
    found = recording.lead(lead)
    assert found.fs == fs
    assert found.samples.dtype == np.float32
    np.testing.assert_allclose(found.samples, expected, rtol=1e-6, atol=1e-6)
    return " ".join(recording.notices + found.notices)


def edf_signal(label="ECG", unit="uV", physical=("-32768", "32767"), digital=("-32768", "32767"), steps=STEPS):
    return {"label": label, "unit": unit, "physical": physical, "digital": digital, "steps": steps}


def edf(path, signals=None, *, lists=None, width=2, pad=b" ", encoding="latin-1", **fields):
    """Ten data records. `lists` holds each one's annotation bytes."""
    signals = [edf_signal()] if signals is None else list(signals)
    data = [np.asarray(s["steps"], "<i4").view("u1").reshape(-1, 4)[:, :width].reshape(10, -1) for s in signals]
    if lists:
        signals.append(edf_signal("EDF Annotations", ""))
        data.append(np.array(lists, "S60").view("u1").reshape(10, -1))
    head = {
        "version": ("0" if width == 2 else "\xffBIOSEMI", 8),
        "patient": ("X X X X", 80),
        "recording": ("Startdate 02-MAR-2024 X X X", 80),
        "date": ("02.03.24", 8),
        "time": ("10.20.30", 8),
        "size": (256 * (len(signals) + 1), 8),
        "variant": ("EDF+C" if lists else "", 44),
        "records": (10, 8),
        "duration": (1, 8),
        "count": (len(signals), 4),
    }
    cells = [(fields.pop(name, value), size) for name, (value, size) in head.items()]
    assert not fields
    rows = [
        (s["label"], "", s["unit"], *s["physical"], *s["digital"], "", block.shape[1] // width, "")
        for s, block in zip(signals, data, strict=True)
    ]
    cells += [(row[i], size) for i, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)) for row in rows]
    path.write_bytes(b"".join(str(v).encode(encoding).ljust(n, pad) for v, n in cells) + np.hstack(data).tobytes())
    return path


def stamps(seconds=range(10), extra=b""):
    return [b"+%g\x14\x14\0" % second + (extra if index == 1 else b"") for index, second in enumerate(seconds)]


def wfdb_pair(folder, record="rec 1 200 2000", signal="rec.dat 16 1000/mV 16 0 0 0 0 V1", name="rec", steps=STEPS):
    (folder / f"{name}.dat").write_bytes(np.asarray(steps, "<i2").tobytes())
    (folder / f"{name}.hea").write_text(f"{record}\n{signal}\n", encoding="utf-8")
    return folder / f"{name}.hea"


def ishne(path, data=None, *, magic=b"ISHNE1.0", claimed=2000, comment=b"", offset=None, nanovolts=1000, fs=200):
    """Leads II and V1. The checksum is never right."""
    header = bytearray(522)
    struct.pack_into("<8sH4i", header, 0, magic, 1, len(comment), claimed, 522, offset or 522 + len(comment))
    struct.pack_into("<40s40s20s", header, 28, b"Ada", "Müller".encode("latin-1"), b"P77")
    struct.pack_into("<17h", header, 128, 2, 0, 5, 6, 1950, 2, 3, 2024, 2, 3, 2024, 10, 20, 30, 2, 6, 11)
    struct.pack_into("<2h", header, 206, nanovolts, nanovolts)
    struct.pack_into("<h", header, 272, fs)
    data = np.column_stack([-STEPS, STEPS]).astype("<i2").tobytes() if data is None else data
    path.write_bytes(header + comment + data)
    return path


def text(path, *parts, encoding="utf-8", ending="\n"):
    """Each part is a line or several."""
    lines = [line for part in parts for line in ([part] if isinstance(part, str) else part)]
    path.write_bytes("".join(line + ending for line in lines).encode(encoding))
    return path
