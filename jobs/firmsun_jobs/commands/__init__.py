"""The commands, which each module lists in `COMMANDS`: arguments in, an `Outcome` out.

All these modules load for `--help`, so they import a job only inside its command.
"""
