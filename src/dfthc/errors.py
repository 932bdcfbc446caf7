"""The exception that stands for a user's mistake or a fault of their machine."""

import errno

# The exit status of a command that has run to its end, and has found no answer. A refusal or a fault has 1.
NO_ANSWER = 3


class DfthcError(ValueError):
    """A problem that the user can mend. The message names the cause, and the CLI prints it alone."""


class RunStopped(DfthcError):
    """The user has stopped a run. `exit_code` is the one that a shell gives for the signal."""

    exit_code = 1


def describe_fault(error: Exception) -> str:
    """One sentence for a fault of the machine; a `DfthcError` speaks for itself."""
    if isinstance(error, MemoryError):
        return "There is not enough memory. Choose a smaller shape or molecule, or a larger machine."
    if not isinstance(error, OSError):
        return str(error)
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    cause = "The disk is full or over its quota" if is_full else error.strerror or str(error)
    return f"{cause}: {error.filename}." if error.filename else f"{cause}."
