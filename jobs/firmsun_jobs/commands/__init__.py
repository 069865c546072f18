"""What turns a function of settings into a command: its flags, `--json`, errors and exit code."""
