"""What a user would lose if wfdb decoded formats 16 and 212 too: CPU time and memory for a day of two leads at 360 Hz.

Each figure is from a new process that has NumPy and the package loaded. Run: python benchmarks/speed_wfdb.py
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

FS, SECONDS = 360, 86400
MEASURE = """
import resource, sys, time
import scipy.signal
from fwave_studio.formats import read_recording

def with_wfdb(start, stop):
    import wfdb
    return wfdb.rdrecord(sys.argv[1], start, stop).p_signal

read = with_wfdb if sys.argv[2] == "wfdb" else read_recording(sys.argv[1]).lead_set().read
began = time.process_time()
read(0, 3600)
first = time.process_time()
for start in range(0, 360 * 86400, 360 * 600):
    read(start, start + 360 * 600)
print(first - began, time.process_time() - first, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        record = Path(folder, "day")
        for storage, frame_bytes in ((16, 4), (212, 3)):
            with record.with_suffix(".dat").open("wb") as file:
                for _ in range(24):
                    file.write(np.random.default_rng(0).bytes(FS * 3600 * frame_bytes))
            signals = "".join(f"day.dat {storage} 200 12 0 0 0 0 {name}\n" for name in ("II", "V1"))
            record.with_suffix(".hea").write_text(f"day 2 {FS} {FS * SECONDS}\n{signals}")
            for reader in ("own", "wfdb"):
                output = subprocess.check_output([sys.executable, "-c", MEASURE, record, reader], text=True)
                first, whole, peak = map(float, output.split())
                print(f"format {storage}, {reader}: first span {first:.3f} s, one pass {whole:.2f} s, {peak:.0f} MiB")


if __name__ == "__main__":
    main()
