from pathlib import Path

from fwave_studio.model.recording import Channel, ChannelReader, Recording


def recording_of(leads, path="recording", **more):
    """A recording held in memory. `path` only names it."""

    def signal(lead):
        channel = Channel(lead.name, lead.fs, is_ecg=True)
        return ChannelReader(
            channel, len(lead.samples), lambda start, stop: lead.samples[start:stop], lambda: lead.notices
        )

    return Recording(path=Path(path), files=(), format="memory", _signals=tuple(map(signal, leads)), **more)
