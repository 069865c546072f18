"""The energy hub: cost against carbon for grid-tied homes."""
