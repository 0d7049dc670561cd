"""EDF, EDF+ and BDF.

The reader is our own, so that it can repair a wrong record count or header size, decimal commas, NUL padding, Latin-1
or UTF-8 text, a header that such text has shifted, unsigned samples and a faulty date.
"""
