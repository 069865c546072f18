"""The yield of an array where it was not measured: modelled from weather, or borrowed."""
