"""The window. Importing this package loads no Qt, so that a missing system library can be reported plainly."""
