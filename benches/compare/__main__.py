"""Runs dreach-disk and Spin side by side, checks their counts, and prints Markdown tables.

examples:
  tools/bench
  tools/bench --measure unreduced,workers a.pml b.pml:N=5,FAIR
  tools/bench --measure growth --growth-sizes 8,9
  tools/bench --measure liveness 'a.pml:N=5,+ltl=served,+fair' 'b.pml:+formula=[] <> (x == 1)'
  tools/bench --measure baseline --baseline older/dreach-disk a.pml

After a model's colon come its macros, and these words:
  +ltl=NAME, +formula=LTL   the claim to decide, which the measures with reductions check
  +fair                     under weak fairness
  +spin=OPTIONS             more options for `spin -a`
  +gcc=OPTIONS              more options for compiling Spin's verifier, such as -DHC4
  +reduced                  keep the reductions on for the measure `spill`

Spin's time leaves out generating and compiling its verifier. Ours is the whole process.
Exits 1 if a count or verdict differs, or if a tool gives no answer.
"""

import argparse
import os
import re
import shlex
import sys
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path

from dreach import Dreach
from measures import MEASURES, Bench
from process import memory_bytes
from spin import MODES, Spin
from subject import DEFAULT_SUBJECTS, ROOT, Subject


def some_of(names: Collection[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        chosen = text.split(",")
        if unknown := [name for name in chosen if name not in names]:
            raise argparse.ArgumentTypeError(f"{unknown[0]} is not one of {', '.join(names)}")
        return chosen

    return parse


def numbers(text: str) -> list[int]:
    return [int(part) for part in text.split(",")]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("tools/bench", description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("models", nargs="*", type=Subject.parse, metavar="MODEL[:ITEMS]", help="default: those of models/")
    add("--measure", type=some_of(MEASURES), default=list(MEASURES), help=f"some of {','.join(MEASURES)}")
    add("--spin-modes", type=some_of(MODES), default=list(MODES), help=f"some of {','.join(MODES)}, in this order")
    add("--spin-cache", type=Path, default=ROOT / "target/bench/spin", help="where verifiers are kept for reuse")
    add("--scratch", type=Path, default=ROOT / "target/bench/runs", help="where run folders go")
    add("--bin", type=Path, default=ROOT / "target/release/dreach-disk")
    add("--baseline", type=Path, metavar="BIN", help="another build, for the measures that compare with one")
    add("--flags", type=shlex.split, default=[], help="more flags for dreach-disk, as in --flags='--search dfs'")
    add("--repeat", type=int, default=1, help="take the median of up to this many runs; long ones are repeated less")
    add("--cap", type=float, default=3600, metavar="SECONDS", help="stop any one run after this long")
    add("--growth-sizes", type=numbers, default=[7, 8], help="powers of ten of the states (default: 7,8)")
    add("--spill-memory", type=numbers, metavar="ROOMY,TIGHT", help="in MiB (default: enough, and a tenth of that)")
    arguments = parser.parse_args()
    for path in (arguments.bin, *(subject.path for subject in arguments.models)):
        if not path.is_file():
            parser.error(f"{path} is not a file")
    if arguments.spill_memory and len(arguments.spill_memory) != 2:
        parser.error("--spill-memory takes two sizes")
    if arguments.repeat < 1:
        parser.error("--repeat must be at least 1")
    return arguments


def hardware() -> str:
    name = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    cores = len(os.sched_getaffinity(0))
    return f"{name[1] if name else 'Unknown processor'}, {cores} cores, {memory_bytes('MemTotal') / 2**30:.0f} GiB"


def main() -> int:
    arguments = parse_arguments()
    arguments.scratch.mkdir(parents=True, exist_ok=True)
    ours = Dreach(arguments.bin.resolve(), arguments.scratch, arguments.cap, arguments.repeat, arguments.flags)
    bench = Bench(
        ours=ours,
        baseline=arguments.baseline and replace(ours, binary=arguments.baseline.resolve()),
        peer=Spin(arguments.spin_cache.resolve(), arguments.spin_modes, arguments.cap, arguments.repeat),
        subjects=arguments.models or DEFAULT_SUBJECTS,
        growth_sizes=arguments.growth_sizes,
        spill_mebibytes=arguments.spill_memory,
    )
    print(hardware())
    for name in arguments.measure:
        MEASURES[name](bench)
    for failure in bench.failures:
        print(f"FAILED {failure}", file=sys.stderr)
    return 1 if bench.failures else 0


if __name__ == "__main__":
    sys.exit(main())
