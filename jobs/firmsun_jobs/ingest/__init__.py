"""Ingest: meter files, bills or another store to the traces table."""
