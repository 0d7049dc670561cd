"""Delimited text: signals, and tables of beats."""
