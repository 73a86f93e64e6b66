"""A notice, as plain-text mail and as a webhook's JSON."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from email.message import EmailMessage
from email.utils import formatdate

from gasledger.drivers.notices.matters import Matter
from gasledger.station.site.serving import Topic

_NAMES: dict[Topic, str] = {"review": "review item", "silence": "silent station", "adjustment": "proposed adjustment"}
# Of each topic, in a mail. A webhook gets them all.
_MOST_LISTED = 50


@dataclass(frozen=True)
class Message:
    """`id` is the same when the same message is tried again, so that a receiver can tell."""

    id: str
    site: str
    url: str | None
    is_digest: bool
    matters: Sequence[Matter]

    @property
    def summary(self) -> str:
        """Only counts, so that no text of a user's gets into a header or a chat's markup."""
        counts = Counter(matter.topic for matter in self.matters)
        parts = ", ".join(f"{count} {_NAMES[topic]}{'s' if count > 1 else ''}" for topic, count in counts.items())
        return f"Daily digest: {parts or 'nothing is open'}" if self.is_digest else f"New: {parts}"

    def as_mail(self, sender: str, recipient: str) -> EmailMessage:
        mail = EmailMessage()
        mail["Subject"] = f"[gasledger {_one_line(self.site)}] {self.summary}"
        mail["From"], mail["To"], mail["Date"] = sender, recipient, formatdate(usegmt=True)
        mail["Message-ID"] = f"<{self.id}@{sender.rpartition('@')[2]}>"
        mail["Auto-Submitted"] = "auto-generated"
        lines = [f"{self.summary}."]
        for topic, name in _NAMES.items():
            of_topic = [matter for matter in self.matters if matter.topic == topic]
            lines += ["", f"{name.capitalize()}s"] if of_topic else []
            for matter in of_topic[:_MOST_LISTED]:
                lines.append(f"- {_one_line(f'{matter.station}: {matter.text}')}")
                lines.append(f"  {self.url + matter.path if self.url else _one_line(matter.id)}")
            lines += [f"- and {len(of_topic) - _MOST_LISTED} more"] if of_topic[_MOST_LISTED:] else []
        mail.set_content("\n".join(lines) + "\n", cte="quoted-printable")
        # Folded, a subject may begin with a space, which spoils people's filters.
        mail.policy = mail.policy.clone(max_line_length=900)
        return mail

    def as_json(self) -> bytes:
        matters = [
            {"topic": m.topic, "id": m.id, "station": m.station, "text": m.text, "url": self.url and self.url + m.path}
            for m in self.matters
        ]
        head = {"id": self.id, "site": self.site, "kind": "digest" if self.is_digest else "new"}
        return json.dumps(
            head | {"text": f"gasledger. {self.summary}. {self.url or ''}".strip(), "matters": matters}
        ).encode()


def _one_line(text: str) -> str:
    """A reason or a file's name must not be able to pass for a line of ours."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())
