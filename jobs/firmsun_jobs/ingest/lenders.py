"""The homes that lend their sun to those whose own PV has lost weeks."""

import hashlib
from collections.abc import Mapping

from firmsun.model import Series
from firmsun.solar.borrowing import as_lender
from firmsun_jobs.ingest.stored import stored_trace
from firmsun_jobs.runtime import staging
from firmsun_schemas import Store

# Every task that reads such a home carries them.
MAX_LENDERS = 100


def lenders_among(store: Store, parts: Mapping[str, str]) -> list[Series]:
    """The yields of some usable homes, which wait in these parts of the store's staging.

    They are chosen by their ids alone, so that neither order nor batches change the choice.
    """
    ranked = sorted(parts, key=lambda home: hashlib.sha256(home.encode()).digest())
    chosen = {home: parts[home] for home in ranked[:MAX_LENDERS]}
    traces = (
        stored_trace(row.home, row.values)
        for part in sorted(set(chosen.values()))
        for row in staging.collect(store, part)
        if chosen.get(row.home) == part
    )
    return list(map(as_lender, traces))
