"""Whether each receiver decodes what its transmitter sends."""

from collections import ChainMap
from collections.abc import Iterator, Mapping

from ucsflow.block import Block
from ucsflow.errors import InputError
from ucsflow.graph._plan import Flat, Node, Visit
from ucsflow.item import Sizes


def format_problems(plan: Flat) -> Iterator[str]:
    """Each receiving block's first mismatch.

    It is only a warning if the link causes it, or if the user has had a hand in the blocks before
    it: they may mend the mismatch, or study it.
    """
    # Where samples come from outside, a repeat of the transmitter says what they should be.
    stand_ins = [node for node in plan.nodes.values() if node.has_fixed_input]
    for node in plan.nodes.values():
        if type(node.block).expected_format is Block.expected_format:
            continue
        before = plan.upstream(node.path)
        # A block that has refused its sizes has none, though that may be for this very mismatch.
        sizes = node.sizes or ChainMap(*(dict(each.sizes) for each in before))
        for topic, expected in _format(node, "expected_format", sizes).items():
            sent = _senders(before, topic) or _senders(stand_ins, topic)
            if not sent or expected in sent:
                continue
            other, sender = next(iter(sent.items()))
            expects = f"For the {topic}, {node.block.type_name} expects {expected}, but"
            if sender.block.part_of_link:
                plan.warnings.append(
                    f"{node.place}: this receiver may lose messages on this link. {expects} it "
                    f"gets {other}."
                )
                continue
            problem = (
                f"{node.place}: this receiver and the transmitter do not belong together. "
                f"{expects} {sender.block.type_name} sends {other}."
            )
            if all(_is_as_shipped(plan.visits.get(each.path)) for each in (*before, node)):
                yield plan.blame(node.path, problem)
            else:
                plan.warnings.append(problem)
            break


def _is_as_shipped(visit: Visit | None) -> bool:
    """The blocks of a repeat have no visit."""
    return visit is None or (visit.is_shipped and not visit.overridden - {"worker"})


def _senders(nodes: list[Node], topic: str) -> dict[str, Node]:
    formats = ((_format(node, "signal_format", node.sizes), node) for node in nodes)
    return {own[topic]: node for own, node in formats if topic in own}


def _format(node: Node, hook: str, sizes: Sizes) -> Mapping[str, str]:
    """Nothing, if its sizes are unknown or faulty: those have problems of their own."""
    try:
        found: Mapping[str, str] = getattr(node.block, hook)(sizes)
    except (InputError, KeyError):
        return {}
    return found
