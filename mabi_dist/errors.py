"""The errors whose message is meant for the user."""


class MabiError(Exception):
    """A failure with a known cause. The command prints it and exits with 1."""


class InputError(MabiError):
    """Bad input, found before anything is written. The command prints it and exits with 2."""


class ParameterError(InputError):
    """A bad value under `key`. The spec reader adds the file and the line."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(key, cause)
        self.key = key
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.key}: {self.cause}"
