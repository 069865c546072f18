"""What a tariff charges for flows: by the month, at the margin, and as a linear program."""
