"""One description of a result, rendered to the terminal, CSV, JSON and HTML. It knows no job."""
