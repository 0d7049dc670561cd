"""How a recording is to be read and analysed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from fwave_studio.formats import read_recording
from fwave_studio.formats.core.file_access import find_beside
from fwave_studio.model import UNWATCHED, RecordingError, Task
from fwave_studio.model.parameters import Value
from fwave_studio.model.recording import Recording

CLEAREST, ALL = "clearest", "all"


@dataclass(frozen=True, kw_only=True)
class Request:
    """`lead` is the one whose figures are given, and may be `CLEAREST`. `leads` are exported under their names, and
    may hold `ALL`. `settings` override the review's parameters. `beats` replaces detection: it is a file, or the ending
    of one that has the recording's name."""

    lead: str | None = None
    leads: tuple[str, ...] = ()
    fs: float | None = None
    unit: str | None = None
    settings: Mapping[str, Value] = field(default_factory=dict)
    beats: str | None = None
    use_review: bool = True
    use_cache: bool = True

    def read(self, path: Path, task: Task = UNWATCHED) -> Recording:
        return read_recording(path, fs=self.fs, unit=self.unit, progress=task.progress, cancel=task.cancel)

    def beat_file(self, recording: Recording) -> Path | None:
        if self.beats is None:
            return None
        name = f"{recording.path.stem}.{self.beats.removeprefix('.')}"
        found = Path(self.beats) if Path(self.beats).is_file() else find_beside(recording.path, name)
        if found is None:
            raise RecordingError(
                f"There is no file {self.beats}, and no {name} beside the recording. "
                "Give --beats a file of beats or its ending, or leave it out to detect them."
            )
        return found

    def sources(self, recording: Recording) -> list[Path]:
        """The files that the result is made from, apart from the review."""
        return [*recording.files, *filter(None, [self.beat_file(recording)])]
