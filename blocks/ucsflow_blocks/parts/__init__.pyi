from ._false_alarms import (
    false_alarm_probability as false_alarm_probability,
    false_alarm_threshold as false_alarm_threshold,
)
from ._operator import CodebookOperator as CodebookOperator
from ._sample_check import check_samples as check_samples
from ._scoring import message_errors as message_errors
