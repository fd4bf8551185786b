"""The models that the benchmark runs."""

from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Subject:
    path: Path
    defines: tuple[str, ...] = ()
    # A claim to decide beside the assertions: the name of one of the model's, or a formula.
    ltl: str | None = None
    formula: str | None = None
    fair: bool = False
    spin_options: tuple[str, ...] = ()
    gcc_options: tuple[str, ...] = ()
    # Whether the measure beyond memory keeps the reductions on.
    reduced: bool = False

    @staticmethod
    def parse(text: str) -> "Subject":
        """Reads `PATH` or `PATH:ITEM,ITEM...`. An item is a macro, or one of the words in `--help`."""
        if Path(text).is_file() or ":" not in text:
            return Subject(Path(text).resolve())
        path, rest = text.split(":", 1)
        items = rest.split(",")
        words = dict(item[1:].partition("=")[::2] for item in items if item.startswith("+"))
        if unknown := set(words) - {"ltl", "formula", "fair", "spin", "gcc", "reduced"}:
            raise ValueError(f"unknown word: +{unknown.pop()}")
        defines = tuple(item for item in items if not item.startswith("+"))
        return Subject(
            Path(path).resolve(),
            defines,
            ltl=words.get("ltl"),
            formula=words.get("formula"),
            fair="fair" in words,
            spin_options=tuple(words.get("spin", "").split()),
            gcc_options=tuple(words.get("gcc", "").split()),
            reduced="reduced" in words,
        )

    @property
    def flags(self) -> list[str]:
        return [f"-D{define}" for define in self.defines]

    @property
    def claim(self) -> str | None:
        return self.ltl or self.formula

    def __str__(self) -> str:
        claim = [self.claim.replace("|", "\\|")] if self.claim else []
        return " ".join([self.path.name, *self.defines, *claim, *["(fair)"] * self.fair])


def bundled(name: str, size: int) -> Subject:
    return Subject(ROOT / "models" / f"{name}.pml", (f"N={size}",))


# Sized for a few million states each, so that Spin can hold them.
DEFAULT_SUBJECTS = [
    bundled("philosophers", 8),
    bundled("ticket-lock", 6),
    bundled("election", 5),
    bundled("cache", 5),
    bundled("journal", 4),
    bundled("odometer", 7),
]
SMALL_SUBJECT = bundled("philosophers", 3)
