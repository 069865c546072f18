"""The tables that say what homes have beside their meters: roofs, cars, and groups."""
