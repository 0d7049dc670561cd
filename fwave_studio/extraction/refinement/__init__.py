"""The default method's second stage: a statistical model of each beat's waveform."""
