"""The ECG-paper strips: reading, measuring and correcting."""
