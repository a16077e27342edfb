"""The joint receiver's block, and the one that measures its channel estimates."""

from typing import Literal

import numpy as np

from ucsflow import Block, Count, Counts, Frame, InputError, Param
from ucsflow_blocks.joint._block_base import Decoded, JointBlock
from ucsflow_blocks.parts import energy
from ucsflow_blocks.types import AntennaSamples, Channels, Codebook, Messages

__all__ = ["JointReceiver", "MessageChannelMetrics"]


class JointReceiver(JointBlock):
    """Decode all slots of a frame together, through each user's one channel.

    It is blind to the number of users, the noise level and the channel model. Each message comes
    with a confidence and its sender's channel in the first slot, and under OFDM its delay. Gives
    the mean number of search `rounds`, and `fallback`: the share of frames whose list is the
    fallback receiver's, because their channels were not static.
    """

    min_confidence: float = Param(
        0.5,
        ge=0,
        le=1,
        doc="List a message only if it is right with this probability. 0.5 minimises"
        " `p_md` + `p_fa`; more trades false messages for missed ones.",
    )
    effort: float = Param(
        1.0, gt=0, le=100, doc="Scales the number of rows that each search for users starts from."
    )
    max_rounds: int = Param(40, ge=1, le=10_000, doc="Most searches for users in a frame.")
    fallback: bool | Literal["ucs", "ucs_correlation", "ucs_paper"] = Param(
        True,
        doc="The receiver that runs on a frame that the joint model does not explain, and whose"
        " list is then used. true is `ucs`, and false is none.",
    )

    def work(self, samples: AntennaSamples, codebook: Codebook, frame: Frame) -> Decoded:
        from ucsflow_blocks.joint.receiver import joint_decode

        result = joint_decode(
            samples.data, codebook, threads=frame.threads, **self._settings(samples)
        )
        counts = {
            "rounds": Count(result.rounds),
            "fallback": Count(int(result.fell_back), 1, "rate"),
        }
        return Decoded(result.messages, Counts(counts))


class MessageChannelMetrics(Block):
    """Compare the channels that come with decoded messages with the truth in the first slot.

    Gives `nmse_db` over all users, where a missed user's channel and a false message's count in
    full, and `nmse_detected_db` over the correctly decoded users alone. These are errors in one
    channel a user, estimated from all slots. `detection_metrics` gives the same names to the error
    in each slot's own estimate, so compare them neither with those nor with `genie_nmse_db`.
    """

    def work(self, sent: Messages, decoded: Messages, channels: Channels) -> Counts:
        if decoded.channels is None:
            raise InputError("the decoded messages carry no channels. Connect a joint_receiver.")
        place = {bits.tobytes(): row for row, bits in enumerate(decoded.bits)}
        rows = np.array([place.get(bits.tobytes(), -1) for bits in sent.bits], np.int64)
        # Users who send the same message are one user to any receiver. Misses go to the last row.
        truth = np.zeros((len(decoded.bits) + 1, *channels.data.shape[2:]), np.complex128)
        np.add.at(truth, rows, channels.data[0])
        errors = energy(truth[:-1] - decoded.channels, axis=(1, 2))
        energies = energy(channels.data[0].astype(np.complex128), axis=(1, 2))
        found = rows >= 0
        return Counts(
            {
                "nmse_db": Count(errors.sum() + energies[~found].sum(), energies.sum(), "db"),
                "nmse_detected_db": Count(
                    errors[np.unique(rows[found])].sum(), energies[found].sum(), "db"
                ),
            }
        )
