"""The search's part of a journal."""

import msgspec

from streamd.collector import collector_paused
from streamd.journal.reader import JournalReader
from streamd.journal.records import CONFIG, Topic
from streamd.search.events import Event
from streamd.search.settings import SearchSettings
from streamd.search.state import SearchState

EVENTS: Topic[Event] = Topic("search", Event)  # type: ignore[arg-type]


def load_state(journal: JournalReader) -> SearchState | None:
    """The search as it stands, or None if it has no base yet."""
    settings = msgspec.convert((journal.latest(CONFIG) or {}).get("search", {}), SearchSettings)
    with collector_paused():
        return SearchState.replay((entry.value for entry in journal.entries(EVENTS)), settings)
