"""What an import tells of its work: sources, assumptions, doubts, and what it left out."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

NAMED = 5


@dataclass(slots=True)
class Remarks:
    """Sentences for the user. A `doubtful` one asks for a look; `facts` need none."""

    facts: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    doubtful: list[str] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)

    def notes(self, subject: str = "") -> list[str]:
        """The remarks as a scenario's notes, each beginning with its kind and any subject."""
        told = ", ".join(f"{kind} ({count})" for kind, count in self.left_out.items() if count)
        about = f" ({subject})" * bool(subject)
        return [
            *(f"{subject.capitalize()}: " * bool(subject) + text for text in self.facts),
            *[f"Left out{about}: {told}."] * bool(told),
            *(f"Assumed{about}: {text}" for text in self.assumed),
            *(f"Doubtful{about}: {text}" for text in self.doubtful),
        ]


def is_about(note: str, subject: str) -> bool:
    return note.partition(":")[0].casefold().endswith((subject, f"({subject})"))


def some_of(names: Collection[str]) -> str:
    """The first few of some names, and how many more there are."""
    more = f" and {len(names) - NAMED} more" * (len(names) > NAMED)
    return ", ".join(name[:60] for name in list(names)[:NAMED]) + more


def counted(count: int, noun: str) -> str:
    """Such as `1 trip` and `2 trips`."""
    return f"{count} {noun}{'s' * (count != 1)}"
