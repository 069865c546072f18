"""Speed, memory and accuracy, each against a reference in the same run. See docs/evidence."""
