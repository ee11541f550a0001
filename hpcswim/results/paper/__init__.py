"""The result files of `hpcswim paper`, and its page of numbers."""
