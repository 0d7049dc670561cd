"""Signal-processing parts shared by detection, extraction and the measures."""
