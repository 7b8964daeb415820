"""What every benchmark shares."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Result:
    job: str
    ours: str
    peer: str
    figure: float
    unit: str
    must: float
    more_is_better: bool = True

    @property
    def met(self) -> bool:
        return self.figure >= self.must if self.more_is_better else self.figure <= self.must


def best_s(job: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of a few runs, which is the one least disturbed by other programs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)
