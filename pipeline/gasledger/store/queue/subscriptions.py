"""Which share's session at a broker has which topics, so that a station can move without a moment in neither."""

from collections.abc import Collection

from sqlalchemy import Delete, delete, select

from gasledger.store.database import Database
from gasledger.store.tables.devices import subscriptions

# No station can have this id.
_LOCK = "/subscriptions"


def note_subscriptions(database: Database, broker: str, client: str, filters: Collection[str]) -> None:
    """Once the broker has confirmed them. Each becomes the newest for its filter."""
    with database.writing(_LOCK) as connection:
        connection.execute(_deletion(broker, client, filters))
        rows = [{"broker": broker, "client": client, "topic_filter": each} for each in filters]
        connection.execute(subscriptions.insert(), rows)


def taken_over(database: Database, broker: str, client: str, wanted: Collection[str]) -> list[str]:
    """The filters that a session has but no longer wants, and that another has subscribed to since."""
    later = subscriptions.alias()
    is_later = (later.c.broker == broker) & (later.c.topic_filter == subscriptions.c.topic_filter)
    superseded = select(later.c.id).where(is_later, later.c.id > subscriptions.c.id).exists()
    query = select(subscriptions.c.topic_filter).filter_by(broker=broker, client=client).where(superseded)
    with database.reading() as connection:
        return [each for each in connection.scalars(query) if each not in wanted]


def forget_subscriptions(database: Database, broker: str, client: str, filters: Collection[str]) -> None:
    with database.writing(_LOCK) as connection:
        connection.execute(_deletion(broker, client, filters))


def _deletion(broker: str, client: str, filters: Collection[str]) -> Delete:
    of_session = delete(subscriptions).filter_by(broker=broker, client=client)
    return of_session.where(subscriptions.c.topic_filter.in_(filters))
