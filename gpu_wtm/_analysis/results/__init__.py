"""Results as statistics meet them: checked, joined, and read a chunk of samples at a time."""
