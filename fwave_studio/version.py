"""What this program is."""

__version__ = "1.1.0"

RESEARCH_NOTICE = "Research software, not a certified medical device. Do not use it for diagnosis or treatment."
