"""The report: one HTML file that opens offline, with a section for each job in a store."""
