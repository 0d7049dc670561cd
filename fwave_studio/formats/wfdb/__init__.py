"""PhysioNet's WFDB records and annotations.

Headers are parsed here, so that a renamed pair, endings in capitals, a short signal file, other forms of date and a
decimal comma in the gain can be repaired. A missing segment becomes a gap.
"""
