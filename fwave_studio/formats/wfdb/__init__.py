"""PhysioNet's WFDB records and annotations."""
