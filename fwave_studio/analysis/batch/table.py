"""The summary table of a cohort: one row for each recording, or for each lead that was asked for."""

from math import isfinite

from fwave_studio.analysis.job import Analysis
from fwave_studio.measures import FWAVE_MEASURES, MEASURES, median_mvr
from fwave_studio.model.beats import ARTEFACT, LABEL_NAMES
from fwave_studio.version import __version__

Row = dict[str, str | float | None]

_BEAT_COLUMNS = {label: f"{name}_beats" for label, name in LABEL_NAMES.items() if label != ARTEFACT}
COLUMNS = (
    *("recording", "status", "problem", "lead", "method", "reviewed", "corrections", "simulated"),
    *("duration_s", "analysed_s", "beats", *_BEAT_COLUMNS.values(), "mean_heart_rate_per_min"),
    *("af_burden_percent", "af_episodes", "longest_episode_s", "median_mvr", "measured_percent"),
    *(MEASURES[name].column for name in FWAVE_MEASURES),
    *("withheld_because", "notices", "export", "version"),
)


def make_row(analysis: Analysis, lead: str) -> Row:
    study = analysis.study
    summary, review = study.summarise(lead), study.review
    return {
        "lead": lead,
        "method": study.parameters.method,
        "reviewed": int(review.path is not None),
        "corrections": review.correction_count,
        "simulated": int(study.recording.simulated),
        "duration_s": _rounded(study.duration, 1),
        "analysed_s": _rounded(summary.analysed_seconds, 1),
        "beats": summary.beat_count,
        **{column: summary.beat_counts[label] for label, column in _BEAT_COLUMNS.items()},
        "mean_heart_rate_per_min": _rounded(summary.heart_rate, 1),
        "af_burden_percent": _rounded(100 * summary.af_burden, 2),
        "af_episodes": summary.episode_count,
        "longest_episode_s": _rounded(summary.arrhythmia.longest, 1),
        "median_mvr": _rounded(median_mvr(study.extractions[lead], study.episodes, summary.span), 3),
        "measured_percent": _rounded(100 * summary.measured_share, 2),
        **{
            MEASURES[name].column: _rounded(summary.measures[name].median, MEASURES[name].decimals + 1)
            for name in FWAVE_MEASURES
        },
        "withheld_because": summary.reason,
        "notices": " ".join(analysis.notices),
        "version": __version__,
    }


def _rounded(value: float | None, digits: int) -> float | None:
    return round(float(value), digits) if value is not None and isfinite(value) else None
