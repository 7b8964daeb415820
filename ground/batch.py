"""Reducing many files, of which some may be bad."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ground.inputs import files_in, reduce_file
from ground.observation import Observation
from ground.reduction.joining import joined
from ground.reduction.photometry import ScanResult
from ground.reduction.settings import Settings
from mission.errors import InputError

Progress = Callable[[Iterable[Any], int], Iterable[Any]]


@dataclass(frozen=True)
class Views:
    observations: tuple[Observation, ...]
    errors: tuple[str, ...] = ()
    """One line for each input that could not be used."""


def reduce_views(
    paths: Sequence[str | Path],
    settings: Settings | None = None,
    *,
    join: bool = True,
    jobs: int = 1,
    progress: Progress = lambda items, _: items,
) -> Views:
    """Reduce files, and folders of them. With `join`, the scans of one raster become one view."""
    files, settings = files_in(paths), settings or Settings()
    outcomes = list(progress(_each(partial(_attempt, settings, files), files, jobs), len(files)))
    scans = [scan for each in outcomes if not isinstance(each, str) for scan in each]
    views = joined(scans, settings.coverage) if join else [scan.observation for scan in scans]
    return Views(tuple(views), tuple(each for each in outcomes if isinstance(each, str)))


def _attempt(settings: Settings, files: Sequence[Path], path: Path) -> list[ScanResult] | str:
    try:
        return reduce_file(path, settings, files)
    except InputError as error:
        return str(error)


def _each(job: Callable[[Path], Any], files: Sequence[Path], jobs: int) -> Iterator[Any]:
    if min(jobs, len(files)) <= 1:
        yield from map(job, files)
        return
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    pool = ProcessPoolExecutor(min(jobs, len(files)), multiprocessing.get_context("spawn"))
    try:
        yield from pool.map(job, files)
    finally:
        pool.shutdown(cancel_futures=True)
