"""Keeps a session's topic filters in step with the stations of its share."""

import logging
import time
from collections.abc import Callable, Sequence
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from gasledger.drivers.watch.logs import log
from gasledger.drivers.watch.shares import Share
from gasledger.station.site.streaming import Broker
from gasledger.store.database import Database, DatabaseError
from gasledger.store.queue.subscriptions import forget_subscriptions, note_subscriptions, taken_over

_REVIEW_S = 5
# Brokers limit the size of a packet.
_PER_REQUEST = 100
_NAMED = 5


class Subscriptions:
    """Of one connection. `answered` is told that they stand, or why the broker refuses."""

    def __init__(
        self,
        client: Client,
        broker: Broker,
        share: Share,
        of_devices: Sequence[str],
        answered: Callable[[str | None], None],
    ) -> None:
        self._client, self._broker, self._share, self._of_devices = client, broker, share, of_devices
        self._answered = answered
        self._asked: set[str] = set()
        self._unanswered: dict[int | None, list[str]] = {}
        self._leaving: dict[int | None, list[str]] = {}
        self._confirmed: list[str] = []
        self._left: list[str] = []
        self._review_at = 0.0
        self.stand = False
        client.on_subscribe, client.on_unsubscribe = self._on_subscribe, self._on_unsubscribe

    def ask(self) -> list[str]:
        """For whatever is wanted and has not been asked for. Returns all that is wanted."""
        wanted = list(dict.fromkeys([*self._share.topic_filters(self._broker), *self._of_devices]))
        new = [each for each in wanted if each not in self._asked]
        self._asked = set(wanted)
        # An old retained message need not come again at each reconnection.
        options = SubscribeOptions(qos=1, retainHandling=SubscribeOptions.RETAIN_SEND_IF_NEW_SUB)
        for some in (new[first : first + _PER_REQUEST] for first in range(0, len(new), _PER_REQUEST)):
            topics: Any = [(each, options if self._broker.protocol == "5" else 1) for each in some]
            self._unanswered[self._client.subscribe(topics)[1]] = some
        if not (wanted or self.stand):
            self._announce([])
        return wanted

    def _on_subscribe(self, _client: Client, _data: Any, request: int, reasons: list[ReasonCode], _more: Any) -> None:
        filters = self._unanswered.get(request, [])
        for topic, reason in zip(filters, reasons, strict=False):
            if reason.is_failure:
                self._answered(f"it refuses the subscription to {topic}: {reason}")
                return
        self._confirmed += self._unanswered.pop(request, [])
        if not self._unanswered:
            self._announce(self._confirmed)

    def _announce(self, filters: Sequence[str]) -> None:
        self.stand, self._review_at = True, 0.0
        self._answered(None)
        more = f" and {len(filters) - _NAMED} more" if len(filters) > _NAMED else ""
        message = f"broker {self._broker}: subscribed to {', '.join(filters[:_NAMED]) or 'nothing yet'}{more}"
        log(logging.INFO, "subscribed", message, broker=str(self._broker))

    def _on_unsubscribe(self, _client: Client, _data: Any, request: int, reasons: list[ReasonCode], _more: Any) -> None:
        filters = self._leaving.pop(request, [])
        if any(reason.is_failure for reason in reasons):
            self._answered(f"it refuses to end the subscription to {', '.join(filters)}")
            return
        self._left += filters
        message = f"broker {self._broker}: another share has taken over {', '.join(filters)}"
        log(logging.INFO, "unsubscribed", message, broker=str(self._broker))

    def review(self, database: Database) -> None:
        """Follows stations that are added, and lets go of those that another share has subscribed to."""
        if not self._share.divides(self._broker) or self._unanswered or time.monotonic() < self._review_at:
            return
        self._review_at = time.monotonic() + _REVIEW_S
        wanted, session = self.ask(), (str(self._broker), self._share.client_id(self._broker))
        try:
            if self._confirmed:
                note_subscriptions(database, *session, self._confirmed)
                self._confirmed = []
            if self._left:
                forget_subscriptions(database, *session, self._left)
                self._left = []
            if not self._leaving and (gone := taken_over(database, *session, set(wanted))[:_PER_REQUEST]):
                self._leaving[self._client.unsubscribe(gone)[1]] = gone
        except DatabaseError:
            # Until the next review a station is at worst heard twice.
            return
