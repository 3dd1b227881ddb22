"""What a subscriber knows of the service."""

import math
from collections import deque
from dataclasses import dataclass, field

from beamctl.protocol.wire import Message

# The service publishes its status at least once a second.
SILENT_AFTER_S = 2.5
_REJECTS_KEPT = 5


@dataclass
class View:
    """The latest messages, from which a frame is drawn. `heard_s` is the last status's time."""

    status: Message | None = None
    design: Message | None = None
    heard_s: float = -math.inf
    rejects: deque[tuple[float, str]] = field(default_factory=lambda: deque(maxlen=_REJECTS_KEPT))

    def take(self, topic: str, message: Message, now_s: float) -> None:
        if topic == "design":
            self.design = message
        elif topic == "status":
            self.status, self.heard_s = message, now_s
            # These include the rejects from before this subscriber joined.
            recent = [(now_s - r["age_s"], r["reason"]) for r in message["recent_rejects"]]
            self.rejects = deque(sorted(recent), _REJECTS_KEPT)
        elif topic == "reject":
            self.rejects.append((now_s, message["reason"]))

    def is_live(self, now_s: float) -> bool:
        return now_s - self.heard_s < SILENT_AFTER_S
