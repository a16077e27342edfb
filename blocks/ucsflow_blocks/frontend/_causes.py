"""Why a frame that holds a strong signal may have failed to decode."""

import numpy as np

from ucsflow_blocks._band import Band
from ucsflow_blocks.frontend._acquisition import acquire, carrier_grid, shows_signal
from ucsflow_blocks.frontend._conditioning import condition
from ucsflow_blocks.frontend._delays import arrival
from ucsflow_blocks.frontend._look import Look
from ucsflow_blocks.frontend._ofdm import ofdm_modulate
from ucsflow_blocks.frontend._spatial import covariance
from ucsflow_blocks.frontend._stretch import Stretch
from ucsflow_blocks.frontend._templates import templates_of
from ucsflow_blocks.types import AntennaSamples, Codebook, ComplexArray

# Delays are looked for this far either way, in samples, and carrier offsets this far, in turns.
_DELAY_REACH, _CARRIER_REACH = 12, 1.0
# A common delay in samples, or a carrier offset in turns, that costs a receiver dearly.
_HARMFUL = 0.12
# A change of covariance, in deviations, that only other users or silence can cause.
_OTHER_USERS = 12.0
# All users come from one direction if the second eigenvalue stands out by less than this share
# of what the first does.
_ONE_DIRECTION = 0.05
_SEARCH_SLOTS = 4

_SYNC = "For a recording or GNU Radio, set sync=true"
_LEARN_DELAYS = ". That takes receiver=ucs_joint or ucs_coded, with a max_delay that covers them"
_ALIKE = "channels too alike to tell the users apart"
_OVERLOAD = "overload: too many users, or too much noise, for this receiver"
_UNKNOWN = (
    "too many users or too much noise; delays, a carrier offset or fading; frames cut at the "
    "wrong sample; or a fault of the front end. Without a common codebook these look the same"
)


def likely_cause(samples: AntennaSamples, codebook: Codebook | None, stitches: bool = True) -> str:
    """A phrase that names the cause, and what to do. It costs about as much as decoding.

    Only a receiver that `stitches` fragments by their channels minds that those are alike.
    """
    if codebook is None:
        return _UNKNOWN
    slots, length, *_ = samples.data.shape
    data = samples.data.reshape(slots, length, -1)
    data = (data / (np.abs(data).max() or 1)).astype(np.complex64)
    is_ofdm = samples.waveform == "subcarriers"
    found = condition(
        samples.data, codebook, subcarriers=is_ofdm, cyclic_prefix=samples.cyclic_prefix
    )
    if found.samples is not samples.data:
        return "a DC offset, a tone, impulses or a noisy antenna, which a conditioner removes"
    crowded = _ALIKE if stitches and _has_one_direction(data) else _OVERLOAD

    times = ofdm_modulate(data, 0, axis=1) if is_ofdm else data
    look = Look(_stretch(times, codebook, is_ofdm, 0, 1), 1)
    is_in_step = shows_signal(look.evidence)
    if cause := _delays(data, codebook, is_ofdm, look if is_in_step else None, stitches):
        return cause
    if not is_in_step:
        gap = samples.cyclic_prefix * is_ofdm
        unknown = f"another codebook, waveform or size, since no codeword stands out; or {crowded}"
        return _misalignment(times, codebook, is_ofdm, gap) or unknown
    delay, cfo = look.alignment()
    if abs(cfo) > _HARMFUL:
        return f"a carrier offset of {cfo:+.2f} turns a slot. {_SYNC}"
    if abs(delay) > _HARMFUL:
        return f"timing: the slots start {delay:+.1f} samples from where they are cut. {_SYNC}"
    slot, score, abrupt = look.likeness.change(0, slots)
    if abrupt and score > _OTHER_USERS:
        return f"timing: other users, or none, are there from slot {slot} on. {_SYNC}"
    if not (whole := look.whole_slots(0, slots)).all() and whole.any():
        return f"timing: samples were lost near slot {whole.argmin()}. {_SYNC}"
    fades = stitches and look.likeness.fades()
    return f"{_ALIKE}, as they change from slot to slot" if fades else crowded


def _stretch(times: ComplexArray, codebook: Codebook, ofdm: bool, gap: int, lead: int) -> Stretch:
    """Slots (S, N, M) in a row, with `gap` zeros before each and `lead` around them all."""
    slots, length, antennas = times.shape
    spaced = np.pad(times, ((0, 0), (gap, 0), (0, 0))).reshape(-1, antennas)
    padded = np.pad(spaced, ((lead, lead), (0, 0)))
    return Stretch(
        padded,
        templates_of(codebook, Band(length, length) if ofdm else None),
        slots,
        length + gap,
        lead + gap,
    )


def _delays(
    data: ComplexArray, codebook: Codebook, is_ofdm: bool, look: Look | None, stitches: bool
) -> str:
    """The cause, if `data` are subcarriers with delays. A capture need not say that they are."""
    slots, length, antennas = data.shape
    templates, reach = templates_of(codebook, Band(length, length)), min(_DELAY_REACH, length // 4)
    if templates.has_echoes:
        return ""
    circular = ofdm_modulate(data, 0, axis=1)[:, np.arange(-reach, length + reach) % length]
    stretch = Stretch(circular.reshape(-1, antennas), templates, slots, length + 2 * reach, reach)
    scores, rows = stretch.survey(range(-reach, reach + 1))
    if look is None and not shows_signal(stretch.evidence([int(scores.argmax()) - reach])):
        return ""
    delay, error, is_spread = arrival(stretch, rows, reach)
    way_out = _LEARN_DELAYS if stitches else ""
    if is_spread:
        return f"delays: the users arrive at different times, or over several paths{way_out}"
    if abs(delay) < _HARMFUL + 3 * error:
        return ""
    if is_ofdm:
        return f"timing: the symbols start {delay:+.1f} samples from where they are cut. {_SYNC}"
    return f"delays: these are subcarriers, {delay:+.1f} samples late{way_out}"


def _misalignment(times: ComplexArray, codebook: Codebook, ofdm: bool, gap: int) -> str:
    """The cause, if codewords show at another timing or carrier offset."""
    hop = times.shape[1] + gap
    stretch = _stretch(times[:_SEARCH_SLOTS], codebook, ofdm, gap, hop)
    if not (lock := acquire(stretch, carrier_grid(_CARRIER_REACH), thorough=False)):
        return ""
    if not lock.offset:
        return f"a carrier offset of {lock.cfo:+.2f} turns a slot. {_SYNC}"
    offset = (lock.offset + hop // 2) % hop - hop // 2
    return f"timing: the slots start {offset:+d} samples from where they are cut. {_SYNC}"


def _has_one_direction(data: ComplexArray) -> bool:
    values = np.linalg.eigvalsh(covariance(data))[::-1]
    values = values - np.quantile(values, 0.5, method="lower")
    return len(values) < 2 or bool(values[1] < _ONE_DIRECTION * values[0])
