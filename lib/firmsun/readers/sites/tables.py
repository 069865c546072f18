"""The tables of roofs and of groups."""

from collections import defaultdict
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from firmsun.model import InputError, Note, Settings, located, placed
from firmsun.readers.record_tables import Form, coded, read_table
from firmsun.readers.record_words import GROUPS, ROOFS
from firmsun.readers.records import validated
from firmsun.settings.reading import ReadSettings
from firmsun.sites.parts import MAX_ROOFS

_ROOFS = Form("roofs", ROOFS, ("roof", "max_kw"))
_GROUPS = Form("homes", GROUPS, ("home", "group"))


class Face(Settings):
    """A row of the table of roofs. Without a direction or a file, it has the home's own yield."""

    home: str = ""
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


def read_faces(path: Path, reading: ReadSettings) -> tuple[dict[str, list[Face]], list[str]]:
    """By home, and what was assumed or left out. Without a column of homes, the id is empty."""
    faces: dict[str, list[Face]] = defaultdict(list)
    notes: list[str] = []
    with located(path):
        table = read_table(path, _ROOFS, reading, notes)
        for at, face in validated(path, table, Face):
            own, fault = faces[face.home], None
            whose = f"home {face.home}" if face.home else "the home"
            if "home" in table.cells and not face.home:
                fault = Note("row_needs", what="home")
            elif any(other.roof == face.roof for other in own):
                fault = Note("roof_twice", whose=whose, name=face.roof)
            elif len(own) == MAX_ROOFS:
                fault = Note("too_many_roofs", whose=whose, most=MAX_ROOFS)
            if fault:
                raise InputError(placed(table.place(at), fault))
            own.append(face)
    return dict(faces), notes


def read_groups(path: Path, reading: ReadSettings) -> tuple[dict[str, tuple[int, str]], list[str]]:
    """Each home's row and group, and what was assumed or left out."""
    members: dict[str, tuple[int, str]] = {}
    notes: list[str] = []
    with located(path):
        table = read_table(path, _GROUPS, reading, notes)
        table.check_filled()
        codes, names = coded(table.cells["group"])
        # A no-break space would make two groups that look like one.
        groups = [" ".join(name.split()) for name in names.to_pylist()]
        rows = zip(table.cells["home"].to_pylist(), table.lines.tolist(), codes, strict=True)
        for at, (home, line, code) in enumerate(rows):
            first, other = members.setdefault(home, (line, groups[code]))
            if other != groups[code]:
                fault = Note("two_groups", home=home, group=groups[code], line=first, other=other)
                raise InputError(placed(table.place(at), fault))
    return members, notes
