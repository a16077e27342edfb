"""Whether each receiver decodes what its transmitter sends."""

from collections.abc import Iterator, Mapping

from ucsflow.errors import InputError
from ucsflow.graph._plan import Flat, Node
from ucsflow.provenance import is_shipped


def format_problems(plan: Flat) -> Iterator[str]:
    """Each receiving block's first mismatch. Behind a user's block, it is only a warning."""
    # Where samples come from outside, a repeat of the transmitter says what they should be.
    stand_ins = [node for node in plan.nodes.values() if node.has_fixed_input]
    for node in plan.nodes.values():
        for topic, expected in _format(node, "expected_format").items():
            before = plan.upstream(node.path)
            sent = _senders(before, topic) or _senders(stand_ins, topic)
            if not sent or expected in sent:
                continue
            other, sender = next(iter(sent.items()))
            problem = (
                f"{node.place}: this receiver and the transmitter do not belong together. For the "
                f"{topic}, {node.block.type_name} expects {expected}, but "
                f"{sender.block.type_name} sends {other}."
            )
            if all(is_shipped(type(each.block).__module__) for each in before):
                yield plan.blame(node.path, problem)
            else:
                plan.warnings.append(problem)
            break


def _senders(nodes: list[Node], topic: str) -> dict[str, Node]:
    formats = ((_format(node, "signal_format"), node) for node in nodes)
    return {own[topic]: node for own, node in formats if topic in own}


def _format(node: Node, hook: str) -> Mapping[str, str]:
    """Nothing, if its sizes are unknown or faulty: those have problems of their own."""
    try:
        found: Mapping[str, str] = getattr(node.block, hook)(node.sizes)
    except (InputError, KeyError):
        return {}
    return found
