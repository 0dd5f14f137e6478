"""Checkpoints: saving progress, stopping at a signal, and resuming.

By the cycle property, all that matters of the records read so far is their forest. Each rank saves that of
one range of the input, in a self-contained file, so any files whose ranges do not overlap are a state
to resume from: on any number of ranks, with any back end and algorithm.
"""
