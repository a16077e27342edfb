"""The orders of axes in which people and other simulators save channels."""

import re
from collections.abc import Callable
from typing import NamedTuple

from ucsflow_blocks.formats._axes import Axes, Layout

_BY_ROW = "antennas_v*antennas_h"
_BY_COLUMN = "antennas_h*antennas_v"
_SIONNA_RT_AXES = 6
# Without a name, only these tell Sionna's (users, user's antennas) from DeepMIMO's (base stations,
# users). Between them, a file is ambiguous.
_USUAL_USER_ANTENNAS, _MOST_USER_ANTENNAS = 4, 16

_Ranks = list[list[Layout]]


class _Export(NamedTuple):
    """A simulator's order, with `station` for the base stations and `own` for a user's antennas."""

    order: str
    origin: str
    always_picks: bool = False
    """Whether it has an axis that is there only if it has several entries."""

    def layout(self, spare: str, fits: Callable[[Axes], bool] = lambda _: True) -> Layout:
        """With `spare` in place of both."""
        return Layout(re.sub("station|own", spare, self.order), self.origin, fits)

    def likely(self, shape: tuple[int, ...]) -> Layout:
        """It picks the first station and antenna, but only where the sizes make sense."""
        own = dict(zip(self.order.split(","), shape, strict=True))["own"]

        def fits(axes: Axes) -> bool:
            return own <= _MOST_USER_ANTENNAS and min(axes.size("users"), _antennas(axes)) > 1

        return self.layout("_", fits)


def channel_layouts(
    name: str, shape: tuple[int, ...], *, is_real: bool, has_delays: bool, sizes_are_defaults: bool
) -> _Ranks:
    """The layouts for an array of that name and shape, in ranks from likely to unlikely."""
    if is_real and shape[:1] == (2,) and len(shape) == 1 + _SIONNA_RT_AXES:
        # Unless it is asked for NumPy, Sionna RT gives a pair of real arrays.
        ranks = channel_layouts(
            name,
            shape[1:],
            is_real=False,
            has_delays=has_delays,
            sizes_are_defaults=sizes_are_defaults,
        )
        return [[each._replace(order=f"complex,{each.order}") for each in rank] for rank in ranks]

    def may_be_transposed(axes: Axes) -> bool:
        # A set of 100 users is not turned round just because the default array has 100 antennas.
        return may_be_flat(axes) and (
            not sizes_are_defaults or axes.size("users") > _antennas(axes)
        )

    def may_be_flat(_: Axes) -> bool:
        # Nor does that default make a planar array of (users, 1, 100).
        return not sizes_are_defaults or len(shape) != 3

    origin = "with axes of length 1 left out" * (len(shape) > 3)
    plain = [
        [Layout("users,antennas_v,antennas_h", origin)],
        [
            Layout(
                "users,antennas",
                origin or "with one axis of antennas" * (len(shape) > 2),
                may_be_flat,
            )
        ],
        [Layout("antennas_v,antennas_h,users", "users last")],
        [Layout("antennas_h,antennas_v,users", "reversed")],
        [Layout("antennas,users", "reversed", may_be_transposed)],
    ]
    with_paths = [
        [Layout("users,paths,antennas_v,antennas_h")],
        [Layout(order, "with paths") for order in ("users,paths,antennas", "antennas,users,paths")],
    ] * has_delays
    if len(shape) <= 3:
        return plain + with_paths

    is_named = name == "coeff" or (name == "a" and len(shape) > 4)
    exports = _exports(name, shape, has_delays)
    # An order in which "1" leaves nothing out comes before one that picks with "_".
    whole = [[each.layout("1") for each in rank if not each.always_picks] for rank in exports]
    picking = [[each.layout("_") for each in rank] for rank in exports]
    if len(shape) == 4:
        last = "paths" if has_delays else "_"
        # DeepMIMO's MATLAB versions give a matrix for each user. Stacked, it is QuaDRiGa's shape.
        stacked = [Layout(f"1,antennas,{last},users", "with users last", may_be_transposed)]
        further = Layout(f"users,antennas_v,antennas_h,{last}", "with a further axis")
        picking[-1] += [further] * (not is_named)
        rest = picking + plain if is_named else [*plain, stacked, *picking]
        return with_paths[:1] + whole + rest + with_paths[1:]
    likely = [[each.likely(shape) for each in rank] for rank in exports]
    # A default is too weak a reason for an unlikely reading, unless the name tells the simulator.
    unlikely = picking * (is_named or not sizes_are_defaults)
    simple = with_paths[:1] + plain
    ordered = likely + simple if is_named or _ends_apart(shape) else simple + likely
    return whole + ordered + unlikely + with_paths[1:]


def _antennas(axes: Axes) -> int:
    return axes.size("antennas_v") * axes.size("antennas_h")


def _ends_apart(shape: tuple[int, ...]) -> bool:
    """Whether the last two long axes are no neighbours, as an array's rows and columns would be."""
    long = [number for number, length in enumerate(shape) if length > 1]
    return len(long) > 1 and long[-1] - long[-2] > 1


def _exports(name: str, shape: tuple[int, ...], has_delays: bool) -> list[list[_Export]]:
    if name == "coeff":
        return [_quadriga(len(shape))]
    # Without delays, only the name or a single time step tells paths from OFDM symbols.
    first, *others = _sionna(len(shape), has_delays or name == "a" or shape[-1] == 1) or [[]]
    return [first + _deepmimo(shape, has_delays) * (name != "a" or not first), *others]


def _sionna(axes: int, has_paths: bool) -> list[list[_Export]]:
    """(batch,) receiver, its antenna, transmitter, its antenna, path or symbol (, time or tone).

    The base station is the receiver or the transmitter, with antennas numbered column by column.
    """
    links = {
        "Sionna's uplink": f"station,{_BY_COLUMN},users,own",
        "Sionna's downlink": f"users,own,station,{_BY_COLUMN}",
    }
    inner = "paths" if has_paths or axes == 5 else "_"
    # MATLAB drops the last axis of a single time step.
    frames = [("users,", f"{inner},_"), ("", f"{inner},_"), ("", inner), ("users,", "paths")]
    return [
        [_Export(f"{batch}{link},{end}", origin) for origin, link in links.items()]
        for batch, end in frames
        if f"{batch}{end}".count(",") + 5 == axes
    ]


def _deepmimo(shape: tuple[int, ...], has_delays: bool) -> list[_Export]:
    """((Scene,) station,) user, its antenna, antenna row by row, subcarrier or path (, time)."""
    core = f"users,own,{_BY_ROW},{'paths' if has_delays else '_'}"
    return [
        _Export("station," * lists + core + ",_" * times, "DeepMIMO's", bool(lists or times))
        for times in (0, 1)
        if (lists := len(shape) - 4 - times) in (0, 1, 2)
        and not (times and shape[-1] == 1)
        and not (lists and shape[lists] <= min(shape[lists - 1], _USUAL_USER_ANTENNAS))
    ]


def _quadriga(axes: int) -> list[_Export]:
    """Receiving antenna, transmitting antenna, path (, snapshot), stacked users (, station)."""
    ends = {4: "paths,users", 5: "paths,_,users", 6: "paths,_,users,station"}
    links = {"QuaDRiGa's downlink": f"own,{_BY_COLUMN}", "QuaDRiGa's uplink": f"{_BY_COLUMN},own"}
    return [_Export(f"{link},{ends[axes]}", name) for name, link in links.items() if axes in ends]
