"""What a job is. One typed object serves its command, its section of a study, and the report.

`--help` loads every job, so a job's class imports its stages and results only when they are used.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

from pydantic import BaseModel, Field

from firmsun.model import FileName, FileNames, Model, NamesFiles, Settings
from firmsun.settings.equipment import Equipment, from_equipment
from firmsun.settings.reading import ReadSettings
from firmsun.settings.site import SiteSettings
from firmsun.settings.sizing import SizingSettings
from firmsun_jobs.commands.framework import Command, Output
from firmsun_jobs.output.result import Block, Result
from firmsun_jobs.runtime.records import made_with
from firmsun_schemas.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from firmsun_jobs.runtime.run import Run
    from firmsun_jobs.runtime.stored_home import StoredHome
    from firmsun_schemas import Store

JobSettings = TypeVar("JobSettings", bound=Settings)
JobInputs = TypeVar("JobInputs")
# Among a job's `examples`, a key that `firmsun init` shows with its default.
DEFAULT: Any = object()


class Meters(Settings):
    """Where a job's homes come from. In a study, all jobs have the same."""

    inputs: FileNames = ()
    reading: ReadSettings = ReadSettings()
    site: SiteSettings = SiteSettings()
    reference: FileNames = ()
    groups: FileName = None


@dataclass(frozen=True)
class StudyContext:
    """What a job may know of the study that it runs in.

    `stated_equipment` has the keys of `[equipment]`, and `equipment` is completed from `[size]`.
    A section may be there without being among the `jobs` that run.
    """

    equipment: Equipment
    stated_equipment: Mapping[str, Any]
    sections: Mapping[str, Settings]
    jobs: Collection[str]

    def section(self, name: str, model: type[Model]) -> Model | None:
        found = self.sections.get(name)
        return found if isinstance(found, model) else None

    @property
    def sizing(self) -> SizingSettings:
        """The question of `[size]`, which other sections start from."""
        return self.section("size", SizingSettings) or SizingSettings()


@dataclass(frozen=True)
class Request(Generic[JobSettings]):
    """All that a job is asked, by its command or by a study.

    With `again`, the job replaces its own results in the store, and the rest stays.
    """

    settings: JobSettings
    meters: Meters = field(default_factory=Meters)
    study: StudyContext | None = None
    again: bool = False


class Answer(NamedTuple):
    """A table that holds a result, with the sentences that the tables cannot give back.

    Those are what the result rests on, and any repairs made in reading the job's own files.
    """

    table: Table
    assumed: Sequence[str] = ()
    file_notes: Sequence[str] = ()


class Job(ABC, Generic[JobSettings, JobInputs]):
    """Settings, then inputs, then stages that fill tables, and a result from those tables.

    Attributes
    ----------
    name
        That of its command and of its section.
    settings
        The model of its section.
    answers
        The tables that `result` describes. A study always makes the first.
    view
        The title of its part of the report.
    follows
        The section, if any, whose equipment it takes in place of the study's.
    common, examples
        The settings that `--help` shows, and the keys and values that `firmsun init` writes.
    command
        The method that is its command. Each parameter that is a settings model becomes flags.
    """

    name: ClassVar[str]
    settings: type[JobSettings]
    answers: ClassVar[tuple[Table, ...]]
    view: ClassVar[str] = ""
    follows: ClassVar[str] = ""
    common: ClassVar[tuple[str, ...]] = ()
    examples: ClassVar[tuple[tuple[str, Any], ...]] = ()
    command: Callable[..., Result]

    @abstractmethod
    def read_inputs(self, run: "Run", request: Request[JobSettings]) -> JobInputs:
        """Read the job's own files, and take from the store the settings that were not given.

        A command does this before it reads any meter, so that a fault waits for no fleet.
        """

    @abstractmethod
    def run_stages(self, run: "Run", inputs: JobInputs) -> Sequence[Answer]:
        """Make the store hold the job's tables. The first answer is the main one."""

    @abstractmethod
    def result(self, store: "Store", answer: Answer) -> Result:
        """Describe an answer from the store alone, so that a later report says the same."""

    def complete(self, run: "Run", inputs: JobInputs) -> Result:
        """Run the stages, and keep the result's assumptions and spreadsheets in the store."""
        from firmsun_jobs.output.spreadsheet import published
        from firmsun_jobs.output.units import in_currency, stored_currency

        answers, store = self.run_stages(run, inputs), run.store
        for table, assumed, file_notes in answers:
            if assumed:
                store.set_assumptions(table, [*assumed, *file_notes])
        with in_currency(stored_currency(store)):
            main, *others = (replace(self.result(store, a), assumed=a.assumed) for a in answers)
        return published(run, main, main.assumed, *others)

    def window_minutes(self, request: Request[JobSettings]) -> int | None:
        """The shortest time over which its tariffs meter power, if that bears on the step."""
        return None

    # As a command

    def commands(self) -> Sequence[Command]:
        """Its own command, and then any that work on its results."""
        return [Command(self.name, self.command, self.common)]

    def load_homes(self, run: "Run", request: Request[JobSettings]) -> None:
        """Bring the command's homes into the store. A study does that once, for all its jobs."""
        return

    @contextmanager
    def opened(
        self, output: Output, request: Request[JobSettings]
    ) -> Iterator[tuple["Run", JobInputs]]:
        """The command's run, with its homes loaded, and the job's inputs."""
        files = [*named_files(request.settings), *named_files(request.meters)]
        with output.open([self.name, request.settings, request.meters], files) as run:
            inputs = self.read_inputs(run, request)
            self.load_homes(run, request)
            yield run, inputs

    def run_command(self, output: Output, request: Request[JobSettings]) -> Result:
        with self.opened(output, request) as (run, inputs):
            return self.complete(run, inputs)

    # In a study

    def from_study(
        self, section: JobSettings, study: StudyContext, store: "Store"
    ) -> dict[str, Any]:
        """The values that its section takes from the rest of the study, unless it gives its own.

        A store that holds the job's result keeps the settings that the study does not state.
        """
        if not study.stated_equipment and self.stored_settings(store):
            return {}
        return self.unless_stored(
            self.equipment_values(study.equipment, store), study.equipment, store
        )

    def unless_stored(
        self, values: Mapping[str, Any], equipment: Equipment, store: "Store"
    ) -> dict[str, Any]:
        """The values, less the equipment's mere defaults if the store has the job's settings."""
        defaults = Equipment.model_fields.keys() - equipment.model_fields_set
        left_out = defaults & self.stored_settings(store).keys()
        return {key: value for key, value in values.items() if key not in left_out}

    def equipment_values(self, equipment: Equipment, store: "Store") -> dict[str, Any]:
        """Its settings for some equipment. The report names each that it was run without."""
        return from_equipment(self.settings, equipment)

    def stored_settings(self, store: "Store") -> dict[str, Any]:
        """The record of what its result in the store was made with; empty if there is none."""
        return made_with(store, self.answers[0])

    def check(self, request: Request[JobSettings]) -> None:
        """Refuse, before any job has started, what this one would refuse when its turn comes."""
        return

    def needs_sizes(self, section: JobSettings) -> bool:
        """Whether it works on the sizes of `[size]`."""
        return False

    # In the report

    def has_result(self, store: "Store", table: Table) -> bool:
        """Whether the store holds all that `result` reads for one of the `answers`."""
        return store.is_finished(table)

    def pictures(self, store: "Store", table: Table) -> Mapping[str, "Figure"]:
        """The charts of an answer, by their captions."""
        return {}

    def home_blocks(self, home: "StoredHome") -> Iterable[Block]:
        """Its part of one home's page."""
        return ()

    def proposal(self, home: "StoredHome") -> Result | None:
        """What one home should buy, if that is the job's question."""
        return None


class WithExperiment(Settings):
    """Part of the section of a job whose command has `--experiment`."""

    experiment: bool = Field(False, description="Also run the paper's experiment, for the report.")


def named_files(settings: BaseModel) -> Iterator[str]:
    """Each file, folder or store that some settings name."""
    for name, value in settings:
        if NamesFiles in type(settings).model_fields[name].metadata:
            several = value if isinstance(value, tuple) else [value]
            yield from (file for file in several if file and isinstance(file, str))
        elif isinstance(value, BaseModel):
            yield from named_files(value)
