"""The general table reader.

A file becomes a grid of cells (`grids`), which is brought upright (`shapes`) and cut into tables
under their headings (`sections`). Each column gets a role (`columns`) and each column of values a
meaning (`meanings`, `owners`). Rows are then sorted by home (`spool`) and given out as channels
(`rows`).
"""
