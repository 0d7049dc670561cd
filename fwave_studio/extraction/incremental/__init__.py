"""Whole recordings, block by block, and again only where an edit reaches."""
