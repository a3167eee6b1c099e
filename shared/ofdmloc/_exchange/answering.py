"""A node's half of an exchange: from its observation and a question to the bytes of its reply."""

from ofdmloc._exchange.candidates import as_run
from ofdmloc._exchange.traffic import layout_for
from ofdmloc._methods import method_named
from ofdmloc._methods.sketch.node import respond
from ofdmloc._model.errors import InputError
from ofdmloc._model.frame import Observation
from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import Question
from ofdmloc._model.sharing import shared
from ofdmloc._model.types import changed
from ofdmloc._report.evidence import Samples, Sums, whiten
from ofdmloc._report.transports import transport_named
from ofdmloc._report.wire import encode


def answer(
    observation: Observation, layout: Layout, question: Question, node: int, tag: int | None = None
) -> bytes:
    """The body of the node's reply, with the tag of the request that brought the question."""
    layout = layout_for(question, layout)
    return encode(prepare(observation, layout, question, node), layout, question.plan, node, tag)


def prepare(
    observation: Observation, layout: Layout, question: Question, node: int
) -> Samples | Sums:
    """The node's own work: equalize, and decide if the method does so on the node."""
    plan = as_run(question.plan, layout)
    method = method_named(plan.method)
    if method.knows_symbols and observation.data_symbols is None and layout.data_symbols:
        raise InputError(
            f"{plan.method} needs data_symbols, which this frame lacks. "
            "Add that key, or use another method."
        )
    samples = _whitened(observation, layout, question.delay_s)
    if method.rounds > 1:
        return respond(samples, layout, question, node)
    if transport_named(plan.transport).carries_data:
        return samples
    if method.knows_symbols and observation.data_symbols is not None:
        shown = changed(samples, symbols=observation.data_symbols.T)
        return changed(method.equalize(shown, layout, plan), source=samples)
    return method.equalize(samples, layout, plan)


@shared
def _whitened(observation: Observation, layout: Layout, delay_s: float) -> Samples:
    return whiten(observation, layout, delay_s=delay_s)
