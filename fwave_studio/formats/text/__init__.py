"""Delimited text: signals, and tables of beats.

A table may be in UTF-8, UTF-16, UTF-32 or a legacy code page, and split by commas, semicolons, tabs, bars or spaces. It
may have titles above and totals below, a row of units, remarks, one signal in a single row, or a packet of samples in
each row (`layout`, `packets`). Numbers may have a decimal point or comma and separators of thousands (`cells`).

Times may be elapsed or Unix time from seconds to nanoseconds, clock times, or a spreadsheet's dates. A column without a
unit is read in the one unit that gives an allowed rate. One that counts 0, 1, 2 could be samples or milliseconds, so it
shows gaps but gives no rate (`reader`, `timing`).
"""
