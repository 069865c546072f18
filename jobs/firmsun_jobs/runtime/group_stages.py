"""Work on groups of homes, or on other wholes that are not one home: the sibling of `Stage`."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, Literal, TypeVar

from firmsun_cluster import Finished, Needs
from firmsun_jobs.runtime.progress import progress
from firmsun_jobs.runtime.run import Run

Group = TypeVar("Group")
Value = TypeVar("Value")
ONLY_STORAGE = Needs(minutes=30)


@dataclass(frozen=True, kw_only=True)
class GroupStage(Generic[Group, Value]):
    """`compute`, which must be picklable, gets each part that `split` makes of each group.

    A group is split on the driver once the workers have room for it, and is one part unless
    `split` says otherwise. Without a `label` there is no progress bar.
    """

    label: str
    groups: Sequence[Group]
    compute: Callable[[Any], Value]
    split: Callable[[Group], Sequence[Any]] = lambda group: [group]
    needs: Needs = field(default_factory=Needs)


def run_groups(
    run: Run, stage: GroupStage[Group, Value]
) -> Iterator[tuple[Group, list[Finished[Any, Value]]]]:
    """Each group with its ended parts, all in order. Those that end early wait their turn."""
    under_way: deque[tuple[Group, range]] = deque()
    ended: dict[int, Finished[Any, Value]] = {}

    def parts() -> Iterator[tuple[int, Any]]:
        count = 0
        for group in stage.groups:
            some = stage.split(group)
            under_way.append((group, numbers := range(count, count := count + len(some))))
            yield from zip(numbers, some, strict=True)

    def whole_groups() -> Iterator[tuple[Group, list[Finished[Any, Value]]]]:
        while under_way and all(number in ended for number in under_way[0][1]):
            group, numbers = under_way.popleft()
            yield group, [ended.pop(number) for number in numbers]
            advance(1)

    with progress(stage.label, len(stage.groups) if stage.label else 0) as advance:
        for finished in run.engine.map(partial(_on_part, stage.compute), parts(), stage.needs):
            ended[finished.item[0]] = finished
            yield from whole_groups()
        yield from whole_groups()  # the last ones may have no parts


def map_groups(
    run: Run,
    label: str,
    compute: Callable[[Group], Value],
    groups: Sequence[Group],
    gpus: Literal[0, 1] = 0,
) -> Iterator[Value]:
    """The value of each group, in order, where each is one task."""
    stage = GroupStage(label=label, groups=groups, compute=compute, needs=Needs(gpus=gpus))
    return (part.result() for _, [part] in run_groups(run, stage))


def move_batches(
    run: Run, label: str, write: Callable[[Group], None], batches: Sequence[Group]
) -> None:
    """Tasks that only move rows. No home is to blame for their time, so they get enough."""
    stage = GroupStage(label=label, groups=batches, compute=write, needs=ONLY_STORAGE)
    for _, [part] in run_groups(run, stage):
        part.result()


def _on_part(compute: Callable[[Any], Value], numbered: tuple[int, Any]) -> Value:
    return compute(numbered[1])
