"""Says in which round a run failed."""

from mabi_dist.errors import MabiError


class RoundError(MabiError):
    """A failure in a known round."""

    def __init__(self, t: int, cause: str) -> None:
        super().__init__(t, cause)
        self.t, self.cause = t, cause

    def __str__(self) -> str:
        return f"round {self.t}: {self.cause}"


class InRound:
    """A context that adds the round to an error. A class is cheaper to enter than a generator."""

    def __init__(self, t: int) -> None:
        self._t = t

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        if isinstance(error, MabiError):
            raise RoundError(self._t, str(error)) from error.__cause__
