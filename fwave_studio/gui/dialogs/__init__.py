"""Dialogs. Each returns at once and calls back, so that no second event loop ever runs."""
