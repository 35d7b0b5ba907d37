"""What an import reports: the assumptions that it made, and the faults that stop it."""

from typing import NamedTuple

from areaflip.model.errors import counted, listed, visible


class Assumption(NamedTuple):
    kind: str
    times: int
    message: str
    flag: str | None

    def __str__(self) -> str:
        return f"{self.message} ({self.flag})" if self.flag else self.message


class Notes:
    def __init__(self) -> None:
        self.assumptions: list[Assumption] = []
        self._faults: dict[str, None] = {}

    def assume(self, kind: str, times: int, noun: str, message: str, flag: str | None) -> None:
        """Note an assumption, unless it was made 0 times. "{}" stands for the counted noun."""
        if times:
            text = visible(message.replace("{}", counted(times, noun), 1))
            self.assumptions.append(Assumption(kind, times, text, flag))

    def fault(self, place: str, message: str) -> None:
        """Note a fault and go on, so that one run reports them all."""
        self._faults[f"{place}: {message}"] = None

    def raise_faults(self, source: str) -> None:
        if self._faults:
            raise listed(list(self._faults), source)
