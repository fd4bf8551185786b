"""Runs dreach-disk."""

import contextlib
import json
import os
import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from process import Failure, run
from repeat import medians
from subject import Subject

UNREDUCED = ("--reduce", "none", "--check", "none")
# Spin decides one claim at a time, and no deadlock beside it, so both tools leave claims out.
DEFAULTS = ("--check", "assert,deadlock")


def checks(subject: Subject) -> Sequence[str]:
    """The flags that check what Spin does. Releases that decide no liveness take those for an invariant too."""
    if not subject.claim:
        return DEFAULTS
    invariant = subject.formula and re.fullmatch(r"\[\]\s*([^<\[UWVX]*)", subject.formula)
    if invariant:
        claim = ["--invariant", invariant[1]]
    else:
        claim = ["--ltl" if subject.ltl else "--formula", subject.claim]
    return ["--check", "assert,claim", *claim, *["--fair", "weak"] * subject.fair]


@dataclass(frozen=True)
class Result:
    violated: bool
    states: int
    transitions: int
    spilled: bool
    seconds: float
    peak_rss_bytes: int
    peak_disk_bytes: int


class FolderWatch:
    """Tracks the peak size of a run folder, and can keep its files out of the page cache."""

    def __init__(self, folder: Path, evict: bool) -> None:
        self.folder = folder
        self.evict = evict
        self.peak_bytes = 0

    def __call__(self) -> None:
        # By inode, since a file has two names while RocksDB ingests it.
        sizes: dict[int, int] = {}
        for parent, _, names in os.walk(self.folder):
            for name in names:
                # The run deletes files while we look.
                with contextlib.suppress(FileNotFoundError):
                    status = self.visit(os.path.join(parent, name))
                    sizes[status.st_ino] = status.st_blocks * 512
        self.peak_bytes = max(self.peak_bytes, sum(sizes.values()))

    def visit(self, path: str) -> os.stat_result:
        if self.evict:
            # This starts writing dirty pages back, and the next visit drops them.
            descriptor = os.open(path, os.O_RDONLY)
            os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
            os.close(descriptor)
        return os.stat(path)


@dataclass(frozen=True)
class Dreach:
    binary: Path
    scratch: Path
    cap_seconds: float
    repeat: int
    flags: Sequence[str]

    def median(self, subject: Subject, *flags: str) -> Result:
        return medians(self.repeat, [partial(self.once, subject, *flags)])[0]

    def compare(self, subject: Subject, *variants: Sequence[str]) -> list[Result]:
        """The median run under each list of flags."""
        return medians(self.repeat, [partial(self.once, subject, *flags) for flags in variants])

    def once(self, subject: Subject, *flags: str, evict: bool = False) -> Result:
        """Times the whole process, from reading the model to the verdict, with commits on."""
        with tempfile.TemporaryDirectory(dir=self.scratch) as folder:
            watch = FolderWatch(Path(folder), evict)
            check: list[str | Path] = [self.binary, "check", subject.path, "--json", "--quiet", "--run-dir", folder]
            done = run([*check, *subject.flags, *self.flags, *flags], self.cap_seconds, watch=watch)
            watch()
        if done.timed_out:
            raise Failure(f"dreach-disk took over {self.cap_seconds:.0f} s")
        if done.status not in (0, 1):
            raise Failure(f"dreach-disk exited with {done.status}: {done.stderr.strip()[:300]}")
        report = json.loads(done.stdout)
        return Result(
            violated=report["verdict"] == "violated",
            states=report["states"],
            transitions=report["transitions"],
            spilled=report["spilled"],
            seconds=done.seconds,
            peak_rss_bytes=done.peak_rss_bytes,
            peak_disk_bytes=watch.peak_bytes,
        )
