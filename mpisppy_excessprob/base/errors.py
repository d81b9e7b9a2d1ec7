"""The errors that this package raises on purpose."""


class InputError(ValueError):
    """A model, file or option cannot be used. The message names the cause."""


class LicenceError(InputError):
    """The solver's licence does not cover the model."""


class SolverFailure(RuntimeError):
    """A subproblem could not be solved, even on a second try."""

    def __init__(self, message: str, subject: str = "") -> None:
        super().__init__(message)
        self.subject = subject
