"""Where the user's own files go. Kept apart from the analysis, which is slow to import."""

import os
from pathlib import Path

from platformdirs import user_data_path


def user_folder() -> Path:
    """For settings, logs, and the reviews of recordings in read-only folders. It may not exist yet."""
    return Path(os.environ.get("FWAVE_HOME") or user_data_path("fwave-studio", appauthor=False)).absolute()
