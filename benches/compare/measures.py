"""The measurements. Each prints one table."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import dreach
import spin
from dreach import UNREDUCED, checks
from process import Failure, memory_bytes
from repeat import medians
from subject import SMALL_SUBJECT, Subject, bundled
from table import Table, mebibytes, per_second, seconds

SMALL_RUNS = 21
MIN_BUDGET_BYTES = 16 << 20
# A tenth of what a state takes in a search that has enough memory.
TIGHT_BYTES_PER_STATE = 3


@dataclass
class Bench:
    ours: dreach.Dreach
    peer: spin.Spin
    baseline: dreach.Dreach | None
    subjects: Sequence[Subject]
    growth_sizes: Sequence[int]
    spill_mebibytes: Sequence[int] | None
    failures: list[str] = field(default_factory=list)

    def each(self, table: Table, measure: Callable[[Subject], None], subjects: Sequence[Subject] | None = None) -> None:
        for subject in subjects or self.subjects:
            try:
                measure(subject)
            except Failure as why:
                table.row(subject, "failed")
                self.failures.append(f"{subject}: {why}")
        table.close()

    def spin_results(
        self, table: Table, subject: Subject, ours: dreach.Result, reduced: bool, seeks_cycles: bool = False
    ) -> list[spin.Result]:
        results, notes = self.peer.results(subject, reduced, ours.states, ours.violated, seeks_cycles)
        if not results:
            raise Failure("no mode of Spin agrees: " + "; ".join(notes))
        table.notes.append(f"Spin on {subject}: " + "; ".join(notes))
        return results


def same_count(what: str, first: int, second: int) -> None:
    if first != second:
        raise Failure(f"{what}: {first:,} states against {second:,}")


def disk_per_state(result: dreach.Result) -> str:
    return f"{result.peak_disk_bytes / result.states:.1f}"


def unreduced(bench: Bench) -> None:
    columns = ["model", "states", "time", "states/s", "peak RSS", "disk B/state", "Spin mode", "Spin time"]
    table = Table("Unreduced", *columns, "Spin states/s", "Spin RSS", "speed ratio", "RSS ratio")

    def measure(subject: Subject) -> None:
        ours = bench.ours.median(subject, *UNREDUCED)
        results = bench.spin_results(table, subject, ours, reduced=False)
        # Spin prints eight digits. Only its depth-first count is a reference: the others also store
        # states inside atomic sequences, or lose some to hash compaction.
        printed = int(float(f"{ours.states:.8g}"))
        if not any(result.states == printed for result in results):
            for result in results:
                if result.mode == "dfs":
                    same_count("against Spin", printed, result.states)
            table.notes.append(f"The count of {subject} is unconfirmed: Spin's DFS did not finish")
        best = results[0]
        table.row(
            subject,
            f"{ours.states:,}",
            seconds(ours.seconds),
            per_second(ours.states, ours.seconds),
            mebibytes(ours.peak_rss_bytes),
            disk_per_state(ours),
            best.mode,
            seconds(best.seconds),
            per_second(best.states, best.seconds),
            mebibytes(best.peak_rss_bytes),
            table.ratio("Spin's time over ours", best.seconds / ours.seconds),
            table.ratio("Spin's RSS over ours", best.peak_rss_bytes / ours.peak_rss_bytes),
        )

    bench.each(table, measure)


def defaults(bench: Bench) -> None:
    columns = ["model", "verdict", "states", "time", "--reduce none", "cost of reducing"]
    table = Table("Defaults, time to verdict", *columns, "Spin mode", "Spin states", "Spin time", "speed ratio")

    def measure(subject: Subject) -> None:
        ours, plain = bench.ours.compare(subject, checks(subject), (*checks(subject), "--reduce", "none"))
        if ours.violated != plain.violated:
            raise Failure("the reductions changed the verdict")
        best = bench.spin_results(table, subject, plain, reduced=True)[0]
        table.row(
            subject,
            "violated" if ours.violated else "verified",
            f"{ours.states:,}",
            seconds(ours.seconds),
            seconds(plain.seconds),
            table.ratio("Our time over that of --reduce none", ours.seconds / plain.seconds),
            best.mode,
            f"{best.states:,}",
            seconds(best.seconds),
            table.ratio("Spin's time over ours", best.seconds / ours.seconds),
        )

    bench.each(table, measure)


def against_spin(bench: Bench, title: str, subjects: Sequence[Subject], seeks_cycles: bool) -> None:
    columns = ["model", "verdict", "states", "time", "peak RSS"]
    table = Table(title, *columns, "Spin mode", "Spin states", "Spin time", "Spin RSS", "speed ratio")

    def measure(subject: Subject) -> None:
        ours = bench.ours.median(subject, *checks(subject))
        best = bench.spin_results(table, subject, ours, reduced=True, seeks_cycles=seeks_cycles)[0]
        table.row(
            subject,
            "violated" if ours.violated else "verified",
            f"{ours.states:,}",
            seconds(ours.seconds),
            mebibytes(ours.peak_rss_bytes),
            best.mode,
            f"{best.states:,}",
            seconds(best.seconds),
            mebibytes(best.peak_rss_bytes),
            table.ratio("Spin's time over ours", best.seconds / ours.seconds),
        )

    if subjects:
        bench.each(table, measure, subjects)


def safety(bench: Bench) -> None:
    against_spin(bench, "Safety, with each tool's reductions", bench.subjects, seeks_cycles=False)


def liveness(bench: Bench) -> None:
    against_spin(bench, "Liveness", [subject for subject in bench.subjects if subject.claim], seeks_cycles=True)


def against_baseline(bench: Bench, title: str, flags: Callable[[Subject], Sequence[str]]) -> None:
    if not (baseline := bench.baseline):
        return
    table = Table(title, "model", "states", "time", "baseline's states", "baseline's time", "speed-up")

    def measure(subject: Subject) -> None:
        runs = [partial(build.once, subject, *flags(subject)) for build in (bench.ours, baseline)]
        ours, theirs = medians(bench.ours.repeat, runs)
        if ours.violated != theirs.violated:
            raise Failure("the two builds give different verdicts")
        cells = [f"{ours.states:,}", seconds(ours.seconds), f"{theirs.states:,}", seconds(theirs.seconds)]
        table.row(subject, *cells, table.ratio("Speed-up", theirs.seconds / ours.seconds))

    bench.each(table, measure)


def baseline(bench: Bench) -> None:
    against_baseline(bench, "Against the baseline", checks)


def baseline_unreduced(bench: Bench) -> None:
    against_baseline(bench, "Against the baseline, unreduced", lambda _: UNREDUCED)


def spill(bench: Bench) -> None:
    columns = ["model", "states", "time with room", "its RSS", "budget", "peak RSS", "disk B/state"]
    table = Table("Beyond memory", *columns, "time, cached", "slowdown", "time, cache kept out", "slowdown")

    def measure(subject: Subject) -> None:
        once = partial(bench.ours.once, subject, *(checks(subject) if subject.reduced else UNREDUCED))
        given = [size << 20 for size in bench.spill_mebibytes or []]
        with_room = partial(once, "--memory", str(given[0])) if given else once
        roomy = with_room()
        budget = given[1] if given else max(roomy.peak_rss_bytes // 10, MIN_BUDGET_BYTES)
        tight = partial(once, "--memory", str(budget))
        if bench.ours.repeat > 1:
            roomy, warm, cold = medians(bench.ours.repeat, [with_room, tight, partial(tight, evict=True)])
        else:
            warm, cold = tight(), tight(evict=True)
        if not warm.spilled:
            table.row(subject, f"too small to spill in {mebibytes(budget)}")
            return
        same_count("spilled", warm.states, roomy.states)
        same_count("spilled without the page cache", cold.states, roomy.states)
        table.row(
            subject,
            f"{roomy.states:,}",
            seconds(roomy.seconds),
            mebibytes(roomy.peak_rss_bytes),
            mebibytes(budget),
            mebibytes(max(warm.peak_rss_bytes, cold.peak_rss_bytes)),
            disk_per_state(max(warm, cold, key=lambda result: result.peak_disk_bytes)),
            seconds(warm.seconds),
            table.ratio("Slowdown with the page cache", warm.seconds / roomy.seconds),
            seconds(cold.seconds),
            table.ratio("Slowdown without it", cold.seconds / roomy.seconds),
        )
        table.notes.append(cache_note(subject, warm))

    bench.each(table, measure)


def cache_note(subject: Subject, result: dreach.Result) -> str:
    fits = result.peak_disk_bytes + result.peak_rss_bytes < memory_bytes("MemAvailable")
    return (
        f"The page cache {'could' if fits else 'could not'} hold the {mebibytes(result.peak_disk_bytes)} of {subject}"
    )


def workers(bench: Bench) -> None:
    table = Table("Two workers against one", "model", "one", "two", "speed-up")

    def measure(subject: Subject) -> None:
        one, two = bench.ours.compare(subject, *((*UNREDUCED, "--workers", count) for count in ("1", "2")))
        same_count("with two workers", two.states, one.states)
        table.row(
            subject, seconds(one.seconds), seconds(two.seconds), table.ratio("Speed-up", one.seconds / two.seconds)
        )

    bench.each(table, measure)


def growth(bench: Bench) -> None:
    columns = ["model", "states", "budget", "time", "peak RSS", "disk B/state", "ns/transition", "growth"]
    table = Table("Growth in a tenth of the memory, with the page cache kept out", *columns)
    sizes = {bundled("odometer", size): size for size in bench.growth_sizes}
    costs_ns: list[float] = []

    def measure(subject: Subject) -> None:
        budget = max(TIGHT_BYTES_PER_STATE * 10 ** sizes[subject], MIN_BUDGET_BYTES)
        ours = bench.ours.once(subject, *UNREDUCED, "--memory", str(budget), evict=True)
        same_count("against the formula", ours.states, 10 ** sizes[subject])
        costs_ns.append(ours.seconds / ours.transitions * 1e9)
        cells = [f"{ours.states:,}", mebibytes(budget), seconds(ours.seconds), mebibytes(ours.peak_rss_bytes)]
        table.row(subject, *cells, disk_per_state(ours), f"{costs_ns[-1]:.1f}", f"{costs_ns[-1] / costs_ns[0]:.2f}")

    bench.each(table, measure, list(sizes))


def small(bench: Bench) -> None:
    table = Table("A small model, from start to verdict", "model", "states", f"median of {SMALL_RUNS}", "slowest")

    def measure(subject: Subject) -> None:
        runs = [bench.ours.once(subject) for _ in range(SMALL_RUNS)]
        times = [run.seconds for run in runs]
        table.row(subject, runs[0].states, seconds(statistics.median(times)), seconds(max(times)))

    bench.each(table, measure, [SMALL_SUBJECT])


MEASURES: dict[str, Callable[[Bench], None]] = {
    measure.__name__.replace("_", "-"): measure
    for measure in (unreduced, defaults, safety, liveness, spill, workers, growth, small, baseline, baseline_unreduced)
}
