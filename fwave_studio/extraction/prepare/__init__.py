"""From raw samples and marks to a cleaned signal and aligned patches."""
