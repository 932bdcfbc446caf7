"""The one exception that stands for a user's mistake or a fault of their machine."""


class DfthcError(ValueError):
    """A problem that the user can mend. The message names the cause, and the CLI prints it alone."""
