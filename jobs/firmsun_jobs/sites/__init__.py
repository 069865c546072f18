"""Real sites: roofs, cars and added load as a stage over the traces, and groups of homes."""
