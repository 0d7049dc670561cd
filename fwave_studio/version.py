"""What this program is."""

__version__ = "1.0.0"

RESEARCH_NOTICE = "F-Wave Studio is research software, not a certified medical device."
