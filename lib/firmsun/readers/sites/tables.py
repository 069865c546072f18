"""The tables of roofs and of groups."""

from collections import defaultdict
from pathlib import Path
from typing import Self

from pydantic import Field, field_validator, model_validator

from firmsun.model import InputError, Settings
from firmsun.readers.records import read_records
from firmsun.sites.parts import MAX_ROOFS


class Face(Settings):
    """A row of the table of roofs. Without a direction or a file, it has the home's own yield."""

    home: str
    roof: str
    max_kw: float = Field(gt=0)
    fixed_cost: float = Field(0.0, ge=0)
    pv_cost: float | None = Field(None, ge=0)
    tilt: float | None = Field(None, ge=0, le=90)
    azimuth: float | None = Field(None, ge=-180, le=360)
    file: str | None = None

    @model_validator(mode="after")
    def _has_a_whole_direction(self) -> Self:
        if (self.tilt is None) != (self.azimuth is None) and self.tilt != 0:
            raise ValueError("give both tilt and azimuth (180 is south), or neither")
        return self


class _Member(Settings):
    home: str
    group: str

    @field_validator("group")
    @classmethod
    def _with_plain_spaces(cls, name: str) -> str:
        """A no-break space would make two groups that look like one."""
        return " ".join(name.split())


def read_faces(path: Path) -> dict[str, list[Face]]:
    """By home."""
    faces: dict[str, list[Face]] = defaultdict(list)
    for line, face in read_records(path, Face, {"price": "pv_cost", "cost_per_kw": "pv_cost"}):
        own, place = faces[face.home], f"{path}: row {line}: home {face.home}"
        if any(other.roof == face.roof for other in own):
            raise InputError(f"{place} has the roof {face.roof} twice; give each its own name")
        if len(own) == MAX_ROOFS:
            raise InputError(f"{place} has over {MAX_ROOFS} roofs; join those that point alike")
        own.append(face)
    return dict(faces)


def read_groups(path: Path) -> dict[str, tuple[int, str]]:
    """Each home's row and group."""
    members: dict[str, tuple[int, str]] = {}
    for line, member in read_records(path, _Member):
        first, group = members.setdefault(member.home, (line, member.group))
        if group != member.group:
            raise InputError(
                f"{path}: row {line}: home {member.home} is in the group {member.group}, and in "
                f"row {first} in {group}; keep it in one"
            )
    return members
