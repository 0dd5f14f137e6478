"""Decides how a table is read. Text, NumPy arrays, Parquet, Arrow and data frames all ask here.

`body.py` finds the header and the records of a text table, and `decide.py` turns a table's excerpt and the caller's
options into a `Plan`. The other modules hold the rules. Each rule is a small function that answers with a sentence for
the user, and the rules of one question stand in one list, in the order in which they are asked.

These words are used throughout:

- An *excerpt* is the first rows of a table, and a *profile* is what they show about one column.
- The *ends* of an edge are its source and its target. A *reading* is one choice of two columns as the ends.
- A *title* is a line above the table that is neither its header nor a record.
- A *doubt* is a guess that may be wrong. It becomes a warning that names the option which settles it.

The thresholds in the rules are judgements, and no theory gives them. The ordinary and the misleading files in
`tests/formats` hold them in place, so run those tests after changing one.
"""
