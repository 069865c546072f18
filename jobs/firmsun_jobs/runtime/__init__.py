"""What runs a job: its store and engine, its stages, and what is reused. It knows no job."""
