"""A lake: one long table of readings, in many files.

Its files give `batches` of Arrow data, in one schema or a few. A sample of each schema gives its
layout (`layouts`), which is then applied like any table's. A fleet's rows are first brought from
the order of time into that of its homes (`sorting`).
"""
