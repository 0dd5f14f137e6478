"""Decides how a table is read. Text, NumPy arrays, Parquet, Arrow and data frames all ask here.

`body.py` finds the header and the records of a text table, and `decide.py` turns a table's excerpt and the caller's
options into a `Plan`. The other modules hold the rules. Each rule is a small function that answers with a sentence for
the user, and the rules of one question stand in one list, in the order in which they are asked.
"""
