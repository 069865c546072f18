"""The report: one HTML file that opens offline, with a section for each job in a store."""

from firmsun_jobs.report.writing import write_report as write_report
