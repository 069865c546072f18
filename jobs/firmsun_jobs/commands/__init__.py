"""The commands: arguments in, an `Outcome` out. These modules import nothing heavy at the top."""
