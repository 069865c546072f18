"""The general table reader.

1. *Cut.* A file becomes a grid of cells (`grids`), which is brought upright (`shapes`) and cut into
   tables under their headings (`sections`).
2. *Infer.* A table's first rows give its layout (`inference`): a role for each column (`columns`),
   and a meaning for each column of values (`meanings`, `owners`).
3. *Apply.* The layout is applied to blocks of Arrow data (`rows`), whose rows are sorted by home
   (`spool`) and given out as channels.
"""
