"""Account for every column of one home: it is used, or the numbers of others explain it.

Each becomes one of the `entries`. `accounts` explains them by their `relations`: as `twins`, or as
`parts` of a whole. One that is left over, and could change the answer, stops the reading with a
question (`leftovers`). What is used is then checked against the file's own `evidence`, and its
unit against a home's `size`.
"""
