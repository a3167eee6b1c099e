"""`sketch`: one node describes the data coarsely, and the others correlate against that.

`node` is what nodes do, `shape` the range that the constellation gives, `fusion` the CPU's part.
The rounds are in `_exchange/sketching.py`.
"""
