"""The window's frame, pages and docks."""
