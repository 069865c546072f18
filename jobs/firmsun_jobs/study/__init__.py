"""A study file: its model, reading and writing it, and running it here or on Kubernetes."""
