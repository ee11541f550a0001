"""The failures that users are meant to see: one message each, and no traceback."""


class HpcswimError(Exception):
    """Any expected failure."""

    exit_code = 1


class InputError(HpcswimError, ValueError):
    """The input cannot be used. The message names the key or line, and the remedy."""

    exit_code = 2


class ComputationError(HpcswimError, RuntimeError):
    """Valid input whose computation did not succeed."""
