"""Measure every row of the speed table in docs/accuracy.md. Run it alone on the machine.

    python benchmarks/speed.py [--baseline FILE.py] [--days 14]

Each job runs in a new process, on a simulated Holter at 200 Hz. The window needs a display, or
QT_QPA_PLATFORM=offscreen. FILE.py may define `dd_nlem(ecg, fs, times, labels)`, another implementation to compare with.
"""

import argparse
import json
import os
import runpy
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import fwave_studio as fw
from fwave_studio.formats import write_signals
from fwave_studio.simulation import Scenario, simulate

DAY = 86_400
Figures = dict[str, float]


def write_recordings(folder: str, days: str) -> Figures:
    # About 100,000 beats a day.
    day = simulate("holter", DAY, 1, scenario=Scenario(heart_rate=70))
    write_signals(Path(folder, "day.edf"), [day.lead])
    write_signals(Path(folder, "days.edf"), [fw.Lead(np.tile(day.lead.samples, int(days)), day.fs, "V1")])
    return {"beats": len(day.beats)}


def analyse(path: str, method: str) -> Figures:
    lead, detect_beats, extract = fw.read_recording(path).lead(), fw.detect_beats, fw.extract
    started = time.perf_counter()
    beats = detect_beats(lead)
    detected = time.perf_counter()
    extract(lead, beats, method=method)
    return {"detection": detected - started, "extraction": time.perf_counter() - detected}


def rival_detector(path: str) -> Figures:
    import sleepecg

    lead = fw.read_recording(path).lead()
    started = time.perf_counter()
    sleepecg.detect_heartbeats(lead.samples.astype(float), lead.fs)
    return {"detection": time.perf_counter() - started}


def rival_extraction(path: str, source: str) -> Figures:
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(Path(source).parent))
    dd_nlem = runpy.run_path(source)["dd_nlem"]
    day = fw.read_recording(path).lead()
    hour = fw.Lead(day.samples[: round(3600 * day.fs)], day.fs)
    beats, started = fw.detect_beats(hour), time.perf_counter()
    dd_nlem(hour.samples, hour.fs, beats.times, beats.labels)
    return {"extraction": (time.perf_counter() - started) * len(fw.detect_beats(day)) / len(beats)}


JOBS = {job.__name__: job for job in (write_recordings, analyse, rival_detector, rival_extraction)}


def in_new_process(script: Path, *arguments: object) -> Figures:
    """The figures that it prints, and its peak memory in GiB."""
    with tempfile.TemporaryFile("w+") as output:
        child, peak = psutil.Popen([sys.executable, str(script), *map(str, arguments)], stdout=output), 0
        while child.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, child.memory_info().rss)
            time.sleep(0.05)
        if child.returncode:
            raise subprocess.CalledProcessError(child.returncode, str(arguments))
        output.seek(0)
        return {**json.loads(output.readlines()[-1]), "memory": peak / 2**30}


def row(work: str, result: str) -> None:
    print(f"| {work} | {result} |", flush=True)


def core_rows(folder: Path, options: argparse.Namespace) -> None:
    def job(name: str, *arguments: object) -> Figures:
        return in_new_process(Path(__file__), "job", name, *arguments)

    day = folder / "day.edf"
    row("Beats in the day", f"{job('write_recordings', folder, options.days)['beats']:,}")
    baseline = job("rival_extraction", day, options.baseline)["extraction"] if options.baseline else None

    def timed(seconds: float) -> str:
        return f"{seconds:.1f} s" + (f"; the baseline takes {baseline / seconds:.1f} times that" if baseline else "")

    published, default = job("analyse", day, "dd-nlem"), job("analyse", day, "dd-nlem-refined")
    row("`dd-nlem`, a day", timed(published["extraction"]))
    row("Default method, a day", timed(default["extraction"]))
    ratio = default["detection"] / job("rival_detector", day)["detection"]
    row("Detection and labelling, a day", f"{timed(default['detection'])}; {ratio:.1f} times sleepecg's detection")
    row("Peak memory, a day", f"{max(published['memory'], default['memory']):.2f} GiB")
    if options.days > 1:
        days = job("analyse", folder / "days.edf", "dd-nlem-refined")
        ratio = (days["detection"] + days["extraction"]) / options.days / (default["detection"] + default["extraction"])
        row(f"{options.days} days", f"{ratio:.2f} times a day's time per hour; {days['memory']:.2f} GiB")


def window_rows(folder: Path) -> None:
    script = Path(__file__).with_name("speed_window.py")
    launches = [in_new_process(script, "launch", time.time())["window"] for _ in range(3)]
    row("Launch to window", f"{np.median(launches):.2f} s")
    found = in_new_process(script, "day", folder / "day.edf")
    for work, result in (
        ("Opening a day to its first trace", "{trace:.2f} s"),
        ("… to the f-wave in view", "{preview:.1f} s as a preview; {fwave:.1f} s for its whole block"),
        ("An edit to its updated f-wave", "{edit:.2f} s at the median; {slowest_edit:.2f} s at most"),
        ("Pan, at the slowest scale", "{pan:.1f} ms at the median; {pan95:.1f} ms at the 95th percentile"),
        ("Zoom, from 2 s to the day", "{zoom:.1f} ms; {zoom95:.1f} ms"),
        ("The same zoom in a plain pyqtgraph plot", "{plain:.0f} ms at the median, {plain_ratio:.0f} times ours"),
        ("Rotating the embedding", "{rotate:.1f} ms; {rotate95:.1f} ms"),
        ("Longest stall in analysis; in export", "{analysis_stall:.0f} ms; {export_stall:.0f} ms"),
        ("Cancel", "{cancel:.2f} s at most"),
    ):
        row(work, result.format(**found))


def main() -> None:
    if sys.argv[1:2] == ["job"]:
        print(json.dumps(JOBS[sys.argv[2]](*sys.argv[3:])))
        return
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--baseline", type=Path, metavar="FILE.py", help="timed on an hour and scaled to the day")
    parser.add_argument("--days", type=int, default=14, help="length of the long recording; 1 skips it")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["FWAVE_HOME"] = folder
        print("| Work | Result |\n|---|---|")
        core_rows(Path(folder), options)
        window_rows(Path(folder))


if __name__ == "__main__":
    main()
