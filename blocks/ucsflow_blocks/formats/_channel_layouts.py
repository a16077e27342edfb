"""The orders of axes in which people and other simulators save channels."""

from ucsflow_blocks.formats._axes import Axes, Layout

_BY_ROW = "antennas_v*antennas_h"
_BY_COLUMN = "antennas_h*antennas_v"


def channel_layouts(
    name: str, shape: tuple[int, ...], *, has_delays: bool, sizes_are_defaults: bool
) -> list[list[Layout]]:
    """The layouts for an array of that name and shape, in ranks from likely to unlikely."""

    def may_be_transposed(axes: Axes) -> bool:
        # A set of 100 users is not turned round just because the default array has 100 antennas.
        antennas = axes.size("antennas_v") * axes.size("antennas_h")
        return may_be_flat(axes) and (not sizes_are_defaults or axes.size("users") > antennas)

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
    # Without delays, only the name or a single time step tells paths from OFDM symbols.
    has_paths = has_delays or name == "a" or shape[-1] == 1
    # First the orders in which "1" leaves nothing out, and then those that pick with "_".
    whole, picking = (
        _quadriga(spare, len(shape))
        if name == "coeff"
        else _sionna(spare, len(shape), has_paths) + _deepmimo(spare, len(shape), has_delays)
        for spare in ("1", "_")
    )
    return with_paths[:1] + whole + plain + picking + with_paths[1:]


def _sionna(spare: str, axes: int, has_paths: bool) -> list[list[Layout]]:
    """(batch,) receiver, its antenna, transmitter, its antenna, path or symbol (, time or tone).

    The base station is the receiver or the transmitter, with antennas numbered column by column.
    """
    links = {
        "Sionna's uplink": f"{spare},{_BY_COLUMN},users,{spare}",
        "Sionna's downlink": f"users,{spare},{spare},{_BY_COLUMN}",
    }
    inner = "paths" if has_paths or axes == 5 else "_"
    # MATLAB drops the last axis of a single time step.
    frames = [("users,", f"{inner},_"), ("", f"{inner},_"), ("", inner), ("users,", "paths")]
    return [
        [Layout(f"{batch}{link},{end}", origin) for origin, link in links.items()]
        for batch, end in frames
        if f"{batch}{end}".count(",") + 5 == axes
    ]


def _deepmimo(spare: str, axes: int, has_delays: bool) -> list[list[Layout]]:
    """User, its antenna, the base station's antenna row by row, subcarrier or path."""
    last = "paths" if has_delays else "_"
    layouts = [Layout(f"users,{spare},{_BY_ROW},{last}", "DeepMIMO's")]
    if spare == "_":
        layouts.append(Layout(f"users,antennas_v,antennas_h,{last}", "with a further axis"))
    return [layouts] * (axes == 4)


def _quadriga(spare: str, axes: int) -> list[list[Layout]]:
    """Receiving antenna, transmitting antenna, path (, snapshot), and the stacked users."""
    end = "paths,_,users" if axes == 5 else "paths,users"
    return [
        [
            Layout(f"{spare},{_BY_COLUMN},{end}", "QuaDRiGa's downlink"),
            Layout(f"{_BY_COLUMN},{spare},{end}", "QuaDRiGa's uplink"),
        ]
    ]
