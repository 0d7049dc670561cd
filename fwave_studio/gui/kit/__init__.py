"""Widgets, charts and drawing that know nothing of the session."""
