from ._angular_prior import AngularPrior as AngularPrior
from ._codebook import (
    CodebookOperator as CodebookOperator,
    delay_responses as delay_responses,
    matched_filter as matched_filter,
    shared_operator as shared_operator,
)
from ._codeword_scores import (
    SHORTLIST as SHORTLIST,
    Scores as Scores,
    SoftDecision as SoftDecision,
    decide_softly as decide_softly,
    largest as largest,
    score_codewords as score_codewords,
    shortlist_codewords as shortlist_codewords,
)
from ._energy import (
    energy as energy,
    log_sum_exp as log_sum_exp,
    power as power,
    total_energy as total_energy,
)
from ._evidence import (
    distinct_paths as distinct_paths,
    path_log_ratio as path_log_ratio,
    row_log_ratio as row_log_ratio,
)
from ._false_alarms import (
    false_alarm_probability as false_alarm_probability,
    false_alarm_threshold as false_alarm_threshold,
)
from ._lmmse import (
    LinearEstimate as LinearEstimate,
    cancel as cancel,
    lmmse_channels as lmmse_channels,
    lmmse_from_gram as lmmse_from_gram,
    lmmse_symbols as lmmse_symbols,
)
from ._modes import eigenmodes as eigenmodes
from ._outer_code import (
    NoCode as NoCode,
    OuterCode as OuterCode,
    shortlist_length as shortlist_length,
)
from ._path_search import Paths as Paths, search_paths as search_paths
from ._phase import (
    STEADY as STEADY,
    fit_concentration as fit_concentration,
    is_coherent as is_coherent,
    log_match as log_match,
    mean_rotation as mean_rotation,
)
from ._sample_check import check_samples as check_samples
from ._scoring import message_errors as message_errors
from ._slot_detection import (
    combine_antennas as combine_antennas,
    detect_codewords as detect_codewords,
    weigh_close_calls as weigh_close_calls,
)
from ._whitening import (
    Whitener as Whitener,
    fit_whitener as fit_whitener,
    whitener_from_gram as whitener_from_gram,
)
