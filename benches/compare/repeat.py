"""Repeats measurements, so that a machine whose speed drifts favours none of them."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

# Runs that have taken this long have averaged most noise out, and are not repeated again.
ENOUGH_SECONDS = 12


class Timed(Protocol):
    @property
    def seconds(self) -> float: ...


Run = TypeVar("Run", bound=Timed)


def medians(repeat: int, measures: Sequence[Callable[[], Run]]) -> list[Run]:
    """Takes the `measures` in turn up to `repeat` times, and gives the median run of each."""
    runs: list[list[Run]] = [[] for _ in measures]
    for turn in range(repeat):
        # Only an odd number of runs has a median among them.
        if turn % 2 == 1 and all(sum(run.seconds for run in taken) >= ENOUGH_SECONDS for taken in runs):
            break
        # The order changes, since a run may gain or lose by the memory that the one before has freed.
        for measure, taken in list(zip(measures, runs, strict=True))[:: -1 if turn % 2 else 1]:
            taken.append(measure())
    return [sorted(taken, key=lambda run: run.seconds)[(len(taken) - 1) // 2] for taken in runs]
