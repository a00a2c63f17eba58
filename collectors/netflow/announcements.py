"""Learning from templates and options data."""

from collectors.netflow import elements, sampling
from collectors.netflow.history import Key
from collectors.netflow.layout import Layout, layout_of
from collectors.netflow.memory import ANY_DOMAIN, Memory
from collectors.netflow.messages import OneSet
from collectors.netflow.sampling import NO_SAMPLER, Rate
from collectors.netflow.templates import read_templates, template_set_ids


def learn_templates(memory: Memory, one: OneSet, first_wait_ms: int) -> None:
    """Raises Malformed, after learning the templates that come before the fault."""
    (sender, port, version, domain), set_id = one.origin, one.header.set_id
    for template_id, template in read_templates(version, set_id, one.body):
        layout = layout_of(template) if template else None
        if layout and first_wait_ms and _opens_domain(memory, sender, (version, domain, template_id)):
            memory.onsets.begin_wait(one, first_wait_ms)
        for key in _all_of_kind(memory, one) if template_id == set_id else [(version, domain, template_id)]:
            memory.templates.learn(sender, key, port, one.stamp, layout)
        # Such a template says that a rate for the whole domain is on its way, so flows should wait for it.
        promises_rate = (
            layout and layout.options and sampling.gives_rates(layout) and not layout.first(sampling.SAMPLERS)
        )
        if promises_rate and not memory.rates.knows(sender, (domain, NO_SAMPLER)):
            memory.rates.learn(sender, (domain, NO_SAMPLER), port, one.stamp, None)
            memory.onsets.note_first_mention(one)


def _opens_domain(memory: Memory, sender: str, key: Key) -> bool:
    return not memory.templates.knows(sender, key) and all(key[1] != one[1] for one in memory.templates.keys(sender))


def _all_of_kind(memory: Memory, one: OneSet) -> list[Key]:
    sender, port, version, domain = one.origin
    options = one.header.set_id == template_set_ids(version)[1]
    layouts = {key: memory.templates.at(sender, key, port, one.stamp) for key in memory.templates.keys(sender)}
    return [
        key for key, layout in layouts.items() if key[:2] == (version, domain) and layout and layout.options == options
    ]


def learn_options(memory: Memory, one: OneSet, layout: Layout) -> None:
    """Raises Malformed."""
    sender, port, _, domain = one.origin
    if not layout.has(elements.BOOT_TIME) and not sampling.gives_rates(layout):
        return
    columns = layout.view(layout.fixed_part(one.body)[0])
    if layout.has(elements.BOOT_TIME):
        for boot in filter(None, columns.ints(elements.BOOT_TIME, 2**50)[-1:].tolist()):
            memory.boot_times.learn(sender, (domain,), port, one.stamp, boot)
    if sampling.gives_rates(layout):
        samplers = sampling.read_samplers(columns)
        named = [NO_SAMPLER] * len(columns) if samplers is None else samplers.tolist()
        # Of several rates for one sampler the last counts, as if they had come one after another.
        rates = dict(
            zip(named, zip(*(part.tolist() for part in sampling.read_rates(columns)), strict=True), strict=True)
        )
        for sampler, (population, sampled) in rates.items():
            for key in {(domain, sampler), (domain if sampler == NO_SAMPLER else ANY_DOMAIN, sampler)}:
                # An announced rate of zero is how routers say that they do not sample.
                memory.rates.learn(sender, key, port, one.stamp, Rate(population or 1, sampled))
