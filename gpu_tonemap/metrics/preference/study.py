"""From single votes to results for each scene, for all scenes together and for each observer."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from gpu_tonemap.errors import InputError
from gpu_tonemap.metrics.preference import statistics
from gpu_tonemap.metrics.preference.ballots import Vote

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Score:
    """A method's place on the scale and its 95% interval, in z units, and how many of its votes it won."""

    method: str
    value: float
    low: float
    high: float
    wins: int
    votes: int


@dataclass(frozen=True)
class Result:
    """The scale, best first, and the mean consistency of the `rounds` in which every pair was judged."""

    scale: list[Score]
    votes: int
    unanimous_pairs: int
    agreement: statistics.Agreement | None
    consistency: float | None
    rounds: int


@dataclass(frozen=True)
class Observer:
    """One observer's consistency, and Kendall's u between their own repetitions; both means over scenes."""

    votes: int
    consistency: float | None
    self_agreement: float | None


@dataclass(frozen=True)
class Study:
    """What `analyse` finds. `scenes` and `observers` are empty when the votes name none."""

    overall: Result
    scenes: dict[str, Result]
    observers: dict[str, Observer]

    def sections(self) -> list[tuple[str, Result]]:
        """The results under their headings, for a report."""
        if len(self.scenes) == 1 and self.overall in self.scenes.values():
            return list(self.scenes.items())
        return [("All scenes" if self.scenes else "All votes", self.overall), *self.scenes.items()]


def analyse(votes: Iterable[Vote]) -> Study:
    """Thurstone's case V scale, Kendall's agreement and the observers' consistency (Meylan §5.6).

    Raises:
        InputError: There are no votes, or some methods were never compared with the rest.
    """
    votes = list(votes)
    if not votes:
        raise InputError("there are no votes to analyse")
    for vote in votes:
        if vote.winner == vote.loser:
            raise InputError(f"a vote compares {vote.winner!r} with itself")
    by_scene = _group(votes, lambda vote: vote.scene)
    rounds = {scene: _consistencies(cast) for scene, cast in by_scene.items()}
    every_round = [entry for entries in rounds.values() for entry in entries]
    overall = _result(votes, every_round)

    scenes = {}
    for scene in sorted(filter(None, by_scene)):
        try:
            scenes[scene] = _result(by_scene[scene], rounds[scene])
        except InputError as error:
            warnings.warn(f"scene {scene!r} has no scale of its own: {error}", stacklevel=2)

    observers = {}
    for name, cast in _group((vote for vote in votes if vote.observer), lambda vote: vote.observer).items():
        own = [statistics.agreement(_wins(part)) for part in _group(cast, lambda vote: vote.scene).values()]
        consistency = _mean([value for observer, value in every_round if observer == name])
        observers[name] = Observer(len(cast), consistency, _mean([found.u for found in own if found]))
    return Study(overall, scenes, observers)


def _result(votes: list[Vote], rounds: list[tuple[str, float]]) -> Result:
    methods, wins = _methods(votes), _wins(votes)
    linked = statistics.linked_to_first(wins)
    if not linked.all():
        these, those = (", ".join(np.array(methods)[side]) for side in (linked, ~linked))
        raise InputError(f"no vote compares any of ({these}) with any of ({those})")
    values, margins = (array.tolist() for array in statistics.thurstone(wins))
    scale = [
        Score(method, value, value - margin, value + margin, int(won), int(won + lost))
        for method, value, margin, won, lost in zip(
            methods, values, margins, wins.sum(1), wins.sum(0), strict=True
        )
    ]
    return Result(
        scale=sorted(scale, key=lambda score: -round(score.value, 9)),
        votes=len(votes),
        unanimous_pairs=int(((wins > 0) & (wins.T == 0)).sum()),
        agreement=statistics.agreement(wins),
        consistency=_mean([value for _, value in rounds]),
        rounds=len(rounds),
    )


def _consistencies(votes: list[Vote]) -> list[tuple[str, float]]:
    """The observer and consistency of each complete round through one scene's pairs."""
    seen: Counter[Hashable] = Counter()

    def round_of(vote: Vote) -> tuple[str, str, int]:
        # Meeting a pair again starts another round, so repetitions need not be labelled.
        pair = (vote.observer, vote.repetition, frozenset((vote.winner, vote.loser)))
        seen[pair] += 1
        return vote.observer, vote.repetition, seen[pair]

    methods = _methods(votes)
    rounds = _group((vote for vote in votes if vote.observer), round_of)
    found = [(key[0], statistics.consistency(_wins(cast, methods))) for key, cast in rounds.items()]
    return [(observer, value) for observer, value in found if value is not None]


def _methods(votes: list[Vote]) -> list[str]:
    return sorted({method for vote in votes for method in (vote.winner, vote.loser)})


def _wins(votes: list[Vote], methods: Sequence[str] = ()) -> np.ndarray:
    place = {method: index for index, method in enumerate(methods or _methods(votes))}
    wins = np.zeros((len(place), len(place)), np.int64)
    for vote in votes:
        wins[place[vote.winner], place[vote.loser]] += 1
    return wins


def _group(votes: Iterable[Vote], key: Callable[[Vote], Key]) -> dict[Key, list[Vote]]:
    groups = defaultdict(list)
    for vote in votes:
        groups[key(vote)].append(vote)
    return groups


def _mean(values: list[float]) -> float | None:
    return sum(values) / len(values) if values else None
