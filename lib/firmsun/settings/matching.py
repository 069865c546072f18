"""How solar is matched to consumers."""

from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, field_validator, model_validator

from firmsun.model import FileName, FileNames, Formerly, Settings, Slot, parse_slot

Method = Literal["gaussian", "gmm2", "gmm", "robust", "empirical", "seasonal", "oracle"]
Scheme = Literal["folds", "forward"]


def _is_likely(alpha: float) -> float:
    if not 0.5 < alpha < 1:
        raise ValueError(f"alpha must lie above 0.5 and below 1, like 0.9, and is {alpha:g}")
    return alpha


Alpha = Annotated[float, AfterValidator(_is_likely)]


class Terms(Settings):
    """What one consumer asks for, where that differs from the rest."""

    alpha: Alpha | None = Field(None, description="Priority I: its own alpha.")
    priority: int = Field(
        1, ge=1, le=2, description="1 for a contract in the slots, 2 for left-over energy."
    )
    fraction: float = Field(
        1, gt=0, le=1, description="Priority II: the part of its energy to be covered."
    )


class MatchSettings(Settings):
    """The promise made to consumers, and how the solar that keeps it is found."""

    method: Annotated[Method, Formerly("empirical")] = Field(
        "seasonal",
        description="What is assumed of solar and load. Any setting of empirical chooses that.",
    )
    slots: tuple[str, ...] = Field(
        ("12:00-13:00",),
        min_length=1,
        description="Part of each day, in standard time, whose energy is covered. "
        "Repeat it, or join several with commas.",
    )
    alpha: Alpha = Field(0.9, description="Share of days on which solar must cover each slot.")
    skip: bool = Field(False, description="Go on admitting after a consumer that does not fit.")
    backtest: tuple[Scheme, ...] = Field(
        (),
        description="Test on each month, trained on all others (folds) or on earlier ones "
        "(forward). Repeatable.",
    )
    month: int | None = Field(
        None,
        ge=1,
        le=12,
        description="Month that the contracts are for; unset, the 30 days after the history.",
    )
    own_risk: Annotated[float, Formerly(1.0)] = Field(
        0.005,
        ge=0,
        le=1,
        description="Share of its own periods that a sized home may fail in addition, for selling "
        "solar; 1 sells all of it.",
    )
    margin: float = Field(
        1.3, ge=1, le=10, description="seasonal: solar over what the past days would have needed."
    )
    season_days: int = Field(
        90,
        ge=14,
        le=366,
        description="empirical: days of each year of history that are used, the nearest to that "
        "month; 366 makes contracts for any season.",
    )
    confidence: float = Field(
        0.7,
        ge=0.5,
        lt=1,
        description="empirical: least chance that a month's contract truly reaches alpha.",
    )
    catch_up: float = Field(
        0.01,
        ge=0,
        le=0.05,
        description="empirical: share of days covered in addition, for each day by which a "
        "consumer fell behind in the past months; 0 ignores them.",
    )
    max_components: int = Field(5, ge=1, le=8, description="gmm: most components in a mixture.")
    multiples_tolerance: float = Field(
        0.002,
        ge=0,
        le=0.1,
        description="Relative RMS deviation up to which producers are multiples of one another.",
    )
    pool_size: int = Field(
        20, ge=1, description="Producers that a pool takes in at a time, where pools are used."
    )

    @model_validator(mode="before")
    @classmethod
    def _a_setting_names_its_method(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.keys() & {"season_days", "confidence", "catch_up"}:
            return {"method": "empirical", **given}
        return given

    @field_validator("slots", "backtest", mode="before")
    @classmethod
    def _split_at_commas(cls, given: Any) -> Any:
        texts = [given] if isinstance(given, str) else given
        if not isinstance(texts, list | tuple):
            return given
        return tuple(dict.fromkeys(part for text in texts for part in str(text).split(",")))

    @field_validator("slots")
    @classmethod
    def _are_disjoint(cls, texts: tuple[str, ...]) -> tuple[str, ...]:
        slots = sorted(map(parse_slot, texts))
        for earlier, later in pairwise(slots):
            if later.first < earlier.stop:
                raise ValueError(f"slots {earlier} and {later} overlap")
        return tuple(map(str, slots))

    @property
    def daily_slots(self) -> tuple[Slot, ...]:
        return tuple(map(parse_slot, self.slots))


class MatchInputs(Settings):
    """Where producers and consumers come from. A side that is not given is the sized fleet."""

    producers: FileNames = Field(
        (),
        description="File with a time column and one kW column a producer, a folder of such "
        "files, or a sized fleet's store. Repeatable.",
    )
    consumers: FileNames = Field(
        (), description="The same for consumers, who are admitted in the order given."
    )
    terms: FileName = Field(
        None, description="CSV of consumers' own terms: consumer, alpha, priority, fraction."
    )
