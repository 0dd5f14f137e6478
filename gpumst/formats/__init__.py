"""Bytes to records and back. Nothing here knows of ranks.

A file's way is: `detect.py` picks a row of the catalogue; that format's module in `readers/` opens the file;
for a table, `planning/` decides how it is read; and the reader follows that plan.
"""
