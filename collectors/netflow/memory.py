"""What the decoder remembers between datagrams, and its stored form."""

from typing import Any

import numpy as np

from collectors.netflow.columns import Ints
from collectors.netflow.history import NEVER, History
from collectors.netflow.layout import Layout, layout_of
from collectors.netflow.messages import OneSet, Origin, SetHeader, Stamp
from collectors.netflow.onsets import Onsets
from collectors.netflow.sampling import NO_SAMPLER, Rate
from collectors.netflow.sequences import Sequences
from collectors.netflow.templates import Template
from collectors.netflow.waiting import WaitingRoom

ANY_DOMAIN = -1


class Memory:
    def __init__(self) -> None:
        self.templates: History[Layout] = History()  # by version, domain and template id
        self.rates: History[Rate] = History()  # by domain and sampler
        self.boot_times: History[int] = History()  # by domain
        self.onsets = Onsets()
        self.sequences = Sequences()
        self.waiting = WaitingRoom()
        self.serial = 0

    def next_serials(self, count: int) -> Ints:
        self.serial += count
        return np.arange(self.serial - count + 1, self.serial + 1)

    def last_change(self, sender: str) -> Stamp:
        return max(history.changed.get(sender, NEVER) for history in (self.templates, self.rates, self.boot_times))

    def take_news(self) -> set[str]:
        """The senders whose waiting data may have become readable since the last call."""
        news = self.templates.news | self.rates.news
        self.templates.news, self.rates.news = set(), set()
        return news

    def rate(self, origin: Origin, sampler: int, moment: Stamp) -> Rate | None:
        """None while the rate is still to be announced."""
        sender, port, _, domain = origin
        if sampler == NO_SAMPLER:
            return self._domain_rate(origin, moment)
        # Line cards export under their own domains, while the route processor announces the samplers.
        keys = [(domain, sampler), (ANY_DOMAIN, sampler)]
        if sampler == 0:
            keys.append((domain, NO_SAMPLER))
        for key in keys:
            if rate := self.rates.at(sender, key, port, moment):
                return rate
        return None

    def _domain_rate(self, origin: Origin, moment: Stamp) -> Rate | None:
        sender, port, _, domain = origin
        if not self.rates.knows(sender, (domain, NO_SAMPLER)):
            return None if self.onsets.is_awaited(origin) else Rate(1)
        if moment < (self.onsets.late_onset(origin, moment) or NEVER):
            return Rate(1)
        return self.rates.at(sender, (domain, NO_SAMPLER), port, moment)

    def dump(self) -> tuple[dict[str, Any], bytes]:
        """Plain data for JSON, and the waiting sets' bodies."""
        layouts: dict[Layout | None, int | None] = {None: None}
        templates = [
            (*where, layouts.setdefault(layout, len(layouts) - 1)) for *where, layout in self.templates.entries()
        ]
        plain = {
            "layouts": [layout.template for layout in layouts if layout],
            "templates": templates,
            "rates": list(self.rates.entries()),
            "boot_times": list(self.boot_times.entries()),
            "rates_awaited": list(self.onsets.waits.items()),
            "late_rates": list(self.onsets.late.entries()),
            "sequences": list(self.sequences.expected.items()),
            "waiting": [(data.sender, data.header, len(data.body)) for data in self.waiting],
            "serial": self.serial,
        }
        return plain, b"".join(data.body for data in self.waiting)

    @classmethod
    def load(cls, plain: dict[str, Any], bodies: bytes) -> "Memory":
        memory = cls()
        layouts = [layout_of(Template(tuple(map(tuple, fields)), options)) for fields, options in plain["layouts"]]
        for sender, key, port, since, index in plain["templates"]:
            memory.templates.learn(sender, tuple(key), port, tuple(since), None if index is None else layouts[index])
        for sender, key, port, since, rate in plain["rates"]:
            memory.rates.learn(sender, tuple(key), port, tuple(since), rate and Rate(*rate))
        for sender, key, port, since, boot in plain["boot_times"]:
            memory.boot_times.learn(sender, tuple(key), port, tuple(since), boot)
        memory.onsets.waits = {tuple(domain): tuple(bounds) for domain, bounds in plain.get("rates_awaited", ())}
        for sender, key, port, since, onset in plain.get("late_rates", ()):
            memory.onsets.late.learn(sender, tuple(key), port, tuple(since), tuple(onset))
        memory.sequences.expected = {Origin(*origin): (due, missing) for origin, (due, missing) in plain["sequences"]}
        position = 0
        for sender, header, length in plain["waiting"]:
            body = bodies[position : position + length]
            memory.waiting.add(OneSet(sender, SetHeader(*header), body))
            position += length
        memory.serial = plain["serial"]
        memory.take_news()
        return memory
