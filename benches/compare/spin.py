"""Builds Spin's verifiers and finds the fastest of them."""

import hashlib
import json
import re
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from process import Failure, Finished, memory_bytes, run
from repeat import medians
from subject import Subject

MODES = {"dfs": [], "bfs": ["-DBFS"], "bfs-par": ["-DBFS_PAR"]}
BUILD_CAP_SECONDS = 600
# A run this short is mostly the clearing of a guessed table and stack, so it is repeated with ones that fit.
REFIT_BELOW_SECONDS = 5
# A mode that is this much behind the best so far cannot win, and is stopped.
CAP_OVER_BEST = 1.1
# The parallel search may sleep this long before it exits. That is not held against it.
PARALLEL_SLEEP_SECONDS = 1
TICK_SECONDS = 0.01
MAX_FIRST_DEPTH = 30_000_000
MIN_REDUCED_GUESS = 40_000_000
# Hash compaction may lose a few states. A mode that loses more has not done the same work.
MIN_COVERAGE = 0.999
MAX_VECTOR_BYTES = 1 << 16
ADDED_CLAIM = "added"


@dataclass(frozen=True)
class Result:
    mode: str
    violated: bool
    states: int
    seconds: float
    peak_rss_bytes: int


@dataclass
class Fit:
    """The sizes that one verifier needs, kept beside it once a run has shown them."""

    states: int
    depth: int
    vector_bytes: int = 1024
    measured: bool = False


class Verifier:
    """One model, compiled for one mode, with Spin's optimisations all on or all off."""

    def __init__(
        self, cache: Path, subject: Subject, mode: str, reduced: bool, states_guess: int, seeks_cycles: bool
    ) -> None:
        self.subject, self.mode, self.reduced = subject, mode, reduced
        self.claim = (subject.ltl or ADDED_CLAIM) if subject.claim and reduced else None
        self.seeks_cycles = self.claim is not None and seeks_cycles
        kind = ["-DNFAIR=3"] if subject.fair else ["-DNOFAIR"] if self.seeks_cycles else ["-DSAFETY"]
        kind += [] if self.claim else ["-DNOCLAIM"]
        # With a rendezvous, Spin refuses to combine fairness and its reduction.
        unreduced = not reduced or (subject.fair and has_rendezvous(subject))
        self.cflags = ["-O2", "-w", *kind, *MODES[mode], *["-DNOREDUCE"] * unreduced, *subject.gcc_options]
        # The preprocessed text, so that a change to an included file is noticed.
        digest = hashlib.sha256(preprocessed(subject) + f"{self.cflags} {subject.claim}".encode()).hexdigest()[:16]
        self.folder = cache / f"{subject.path.stem}-{mode}-{digest}"
        self.fit_file = self.folder / "fit.json"
        if self.fit_file.exists():
            self.fit = Fit(**json.loads(self.fit_file.read_text()))
        else:
            depth = min(2 * states_guess + 10_000, MAX_FIRST_DEPTH)
            # Our reduced count says little about Spin's, and a table that is too small slows it down.
            self.fit = Fit(max(states_guess, MIN_REDUCED_GUESS) if reduced else states_guess, depth)

    def build(self) -> Path:
        pan = self.folder / f"pan-{self.fit.vector_bytes}"
        if pan.exists():
            return pan
        self.folder.mkdir(parents=True, exist_ok=True)
        added = f"\nltl {ADDED_CLAIM} {{ {self.subject.formula} }}\n" if self.subject.formula else ""
        (self.folder / "model.pml").write_bytes(self.subject.path.read_bytes() + added.encode())
        options = [f"-E-I{self.subject.path.parent}", *self.subject.flags, *self.subject.spin_options]
        options += [] if self.reduced else ["-o1", "-o2", "-o3"]
        # Without a limit, the parallel search takes all the shared memory that it can get.
        limits = [f"-DVECTORSZ={self.fit.vector_bytes}", f"-DMEMLIM={memory_bytes('MemTotal') // 2 >> 20}"]
        for command in (["spin", *options, "-a", "model.pml"], ["gcc", *self.cflags, *limits, "-o", "pan", "pan.c"]):
            done = run(command, BUILD_CAP_SECONDS, self.folder)
            if done.status != 0:
                raise Failure(f"{command[0]} failed: {first_words(done.stdout + done.stderr)}")
        return (self.folder / "pan").rename(pan)

    def search(self, cap_seconds: float) -> Finished:
        flags = ["-n", f"-w{max(10, self.fit.states.bit_length())}", *([] if self.reduced else ["-A", "-E"])]
        # Breadth-first modes allocate no stack, so their depth costs nothing.
        flags += [f"-m{self.fit.depth if self.mode == 'dfs' else MAX_FIRST_DEPTH}"]
        flags += ["-E", "-N", self.claim] if self.claim else []
        flags += ["-a"] * self.seeks_cycles + ["-f"] * self.subject.fair
        flags += ["-u2"] if self.mode == "bfs-par" else []
        asleep = PARALLEL_SLEEP_SECONDS if self.mode == "bfs-par" else 0
        done = run([self.build(), *flags], cap_seconds + asleep, self.folder, clean_up=remove_shared_memory)
        own_clock = re.search(r"elapsed time ([\d.e+]+) seconds", done.stdout)
        if asleep and own_clock:
            return replace(
                done, seconds=max(done.seconds - asleep, float(own_clock[1]), min(done.seconds, TICK_SECONDS))
            )
        return done

    def measure(self, cap_seconds: float) -> Result:
        while True:
            done = self.search(cap_seconds)
            said = done.stdout + done.stderr
            if done.timed_out:
                raise Failure(f"stopped after {cap_seconds:.1f} s")
            if re.search(r"VECTORSZ (is )?too small", said) and self.fit.vector_bytes < MAX_VECTOR_BYTES:
                self.fit.vector_bytes *= 4
            elif "depth too small" in said and self.mode == "dfs":
                self.fit.depth *= 4
            elif not self.refit(said) or done.seconds > REFIT_BELOW_SECONDS:
                return Result(
                    self.mode, figure(said, r"errors: (\d+)") > 0, self.fit.states, done.seconds, done.peak_rss_bytes
                )

    def refit(self, said: str) -> bool:
        """Records the sizes that a finished run needed. Returns whether they were guessed until now."""
        if re.search(r"too small|out of memory|MEMLIM|too many|(?i:out of shared memory)", said):
            raise Failure(f"incomplete: {first_words(said)}")
        guessed = not self.fit.measured
        states = figure(said, r"([\d.e+]+) states, stored")
        self.fit = Fit(states, figure(said, r"depth reached (\d+)") + 100, self.fit.vector_bytes, measured=True)
        self.fit_file.write_text(json.dumps(vars(self.fit)))
        return guessed


def preprocessed(subject: Subject) -> bytes:
    command = ["gcc", "-E", "-P", "-w", "-x", "c", *subject.flags, str(subject.path)]
    return subprocess.run(command, capture_output=True, check=False).stdout


def has_rendezvous(subject: Subject) -> bool:
    return re.search(rb"\[\s*0\s*\]\s*of\b", preprocessed(subject)) is not None


def figure(said: str, pattern: str) -> int:
    found = re.findall(pattern, said)
    if not found:
        raise Failure(f"no result: {first_words(said)}")
    return int(float(found[-1]))


def first_words(text: str) -> str:
    return " ".join(text.split())[:160]


def remove_shared_memory(creator: int) -> None:
    """A parallel search that is stopped leaves gigabytes of System V segments behind."""
    table = Path("/proc/sysvipc/shm")
    for line in table.read_text().splitlines()[1:] if table.exists() else []:
        _key, segment, _permissions, _size, pid, *_ = line.split()
        if int(pid) == creator:
            subprocess.run(["ipcrm", "-m", segment], check=False)


@dataclass(frozen=True)
class Spin:
    cache: Path
    modes: Sequence[str]
    cap_seconds: float
    repeat: int

    def results(
        self, subject: Subject, reduced: bool, states_guess: int, violated: bool, seeks_cycles: bool = False
    ) -> tuple[list[Result], list[str]]:
        """The modes that gave the verdict `violated`, fastest first, and what became of the others."""
        results: list[Result] = []
        notes: list[str] = []
        # Only the depth-first search finds cycles.
        for mode in ["dfs"] if seeks_cycles else self.modes:
            cap = min([self.cap_seconds, *(CAP_OVER_BEST * result.seconds + 1 for result in results)])
            try:
                verifier = Verifier(self.cache, subject, mode, reduced, states_guess, seeks_cycles)
                [median] = medians(self.repeat, [partial(verifier.measure, cap)])
                if median.violated != violated:
                    raise Failure("gave the other verdict")
                if not reduced and mode != "dfs" and median.states < MIN_COVERAGE * states_guess:
                    raise Failure(f"stored only {median.states:,} states")
                results.append(median)
                notes.append(f"{mode} {median.seconds:.3g} s")
            except Failure as why:
                notes.append(f"{mode} {why}")
        return sorted(results, key=lambda result: result.seconds), notes
