"""Panels of the window that are not views of the data."""
