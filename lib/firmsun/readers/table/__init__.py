"""The general table reader.

A file becomes a grid of cells (`grids`), which is cut into tables under their headings
(`sections`). Each heading gets a `layout` from its words and its first rows; rows are then sorted
by home (`spool`) and given out as channels (`reader`).
"""
