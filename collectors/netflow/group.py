"""Reading data sets that share a layout as one set of columns."""

from collections.abc import Iterator

import numpy as np

from collectors.netflow import elements as e
from collectors.netflow import sampling, timing
from collectors.netflow.columns import Ints, Mask
from collectors.netflow.contexts import Context
from collectors.netflow.findings import Findings
from collectors.netflow.flows import Exporter, Flows, by_family, read_flows
from collectors.netflow.layout import Columns, Layout, Runs
from collectors.netflow.memory import Memory
from collectors.netflow.messages import IPFIX, Malformed, Sets
from collectors.netflow.sampling import NO_SAMPLER, Rate

UNDECODABLE = -1


def fixed_parts(sets: Sets, layout: Layout) -> Runs:
    """The sets' records with no variable-length fields, a run for each set. A run's size may be UNDECODABLE."""
    if not layout.variable:
        return Runs(sets.buffer, sets["start"], sets["length"] // layout.size)
    parts, sizes = [], np.full(len(sets), UNDECODABLE)
    for row, one in enumerate(sets):
        try:
            records, sizes[row] = layout.fixed_part(one.body)
        except Malformed:
            continue
        parts.append(records)
    lengths = np.maximum(sizes, 0) * layout.size
    return Runs(b"".join(parts), np.cumsum(lengths) - lengths, sizes)


class Group:
    """`context` gives each set's position in `contexts`, and `runs` its records."""

    def __init__(self, sets: Sets, contexts: list[Context], context: Ints, runs: Runs) -> None:
        assert contexts[0].layout
        self._sets, self._contexts, self._context, self._sizes = sets, contexts, context, runs.sizes
        self._exporters: list[Exporter] = [one.exporter for one in contexts if one.exporter]
        self._layout = contexts[0].layout
        self._columns = Columns(self._layout, runs)

    def read(self, memory: Memory, findings: Findings) -> tuple[Flows, Ints]:
        """The flows, and for each set how many of its flows have no rate yet. Those count at 1."""
        sets, sizes, layout = self._sets, self._sizes, self._layout
        skew = timing.clock_skew(sets["received"], sets["exported"])
        for sender, off in dict(zip(sets["sender"][skew != 0].tolist(), skew[skew != 0].tolist(), strict=True)).items():
            message = f"Its clock is {off // -1000:+} seconds off, so its flows are shifted. Set up NTP on it."
            findings.alarm("Wrong clock", sets.senders[sender], message)
        named = self._exporters[0].octets_element
        if named and not layout.has(named) and layout.first(e.OCTETS_IN_ORDER):
            message = f"A template lacks element {e.element_name(named)}, so the usual element is billed."
            findings.alarm("No such element", self._contexts[0].origin.sender, message)

        end = timing.flow_ends(self._columns, sizes, sets["received"], sets["exported"], self._uptimes(memory))
        exporter = self._for_each_flow([exporter.id for exporter in self._exporters])
        flows = read_flows(self._columns, named, np.repeat(sets["serial"], sizes), exporter, end)
        ignored = [-1 if one.ignored_direction is None else one.ignored_direction for one in self._exporters]
        if layout.has(e.DIRECTION) and max(ignored) >= 0:
            flows.ignored = self._columns.ints(e.DIRECTION) == self._for_each_flow(ignored)
        return flows, self._apply_rates(flows, memory)

    def finish(self, flows: Flows, left_out: Mask) -> Iterator[Flows]:
        """The flows by address family, without those of the sets that are left out."""
        kept = np.repeat(~left_out, self._sizes) if left_out.any() else None
        return filter(len, by_family(flows, self._columns, kept))

    def _for_each_flow(self, by_context: list[int]) -> Ints:
        return np.repeat(np.array(by_context, np.int64)[self._context], self._sizes)

    def _uptimes(self, memory: Memory) -> Ints:
        """IPFIX headers carry no uptime; options data may give the boot time instead."""
        sets = self._sets
        if not self._layout.has(e.END_UPTIME):
            return sets["uptime"]
        boots = [
            memory.boot_times.at(sender, (domain,), port, stamp) or 0
            for (sender, port, _, domain), stamp, *_ in self._contexts
        ]
        boot = np.array(boots, np.int64)[self._context]
        return np.select(
            [sets["version"] != IPFIX, boot > 0], [sets["uptime"], sets["exported"] - boot], timing.UNKNOWN
        )

    def _apply_rates(self, flows: Flows, memory: Memory) -> Ints:
        samplers = sampling.read_samplers(self._columns)
        if samplers is None:
            keys, runs = self._context << 33, self._sizes
        else:
            # Neighbouring records mostly share a sampler, so rates are looked up for runs of them.
            keys = np.repeat(self._context, self._sizes) << 33 | samplers - NO_SAMPLER
            starts = np.flatnonzero(np.diff(keys, prepend=-1))
            keys, runs = keys[starts], np.diff(starts, append=len(keys))
        distinct, answer_of_run = np.unique(keys, return_inverse=True)
        answers = [self._rate(key >> 33, key % 2**33 + NO_SAMPLER, memory) for key in distinct.tolist()]
        in_record = sampling.gives_rates(self._layout)
        if not in_record and set(answers) <= {Rate(1)}:
            return np.zeros_like(self._sizes)

        by_run = np.array(answers, np.int64).reshape(-1, 2)[answer_of_run]
        flows.population, flows.sampled = np.repeat(by_run[:, 0], runs), np.repeat(by_run[:, 1], runs)
        if in_record:
            population, sampled = sampling.read_rates(self._columns)
            own = (population > 0) & (self._for_each_flow([one.sampling or 0 for one in self._exporters]) == 0)
            flows.population[own], flows.sampled[own] = population[own], sampled[own]
        unrated = np.flatnonzero(flows.population == 0)
        flows.population[unrated] = 1
        return np.bincount(np.searchsorted(np.cumsum(self._sizes), unrated, "right"), minlength=len(self._sizes))

    def _rate(self, number: int, sampler: int, memory: Memory) -> Rate:
        """A population of zero means that it is not known yet."""
        context = self._contexts[number]
        if fixed := self._exporters[number].sampling or context.header_rate:
            return Rate(fixed)
        return memory.rate(context.origin, sampler, context.stamp) or Rate(0)
