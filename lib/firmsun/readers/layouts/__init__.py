"""What is stated about a table, and so is not guessed.

A `layout` gives each column a role (`roles`). The user's file, the built-in `providers` and the
`column` option all use the same roles, and the `description` of a reading is written back in them.
"""
