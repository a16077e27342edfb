import threading

import pytest

from ucsflow_blocks._threads import thread_map


def test_tasks_run_side_by_side_and_come_back_in_order():
    meeting = threading.Barrier(2, timeout=60)

    def square(number):
        meeting.wait()
        return number**2

    assert thread_map(square, range(6), 2) == [0, 1, 4, 9, 16, 25]


def test_a_task_may_spread_work_of_its_own():
    nested = thread_map(lambda count: thread_map(str, range(count), 2), range(4), 2)
    assert nested == [[], ["0"], ["0", "1"], ["0", "1", "2"]]


@pytest.mark.parametrize("failing", range(4))
def test_a_failure_on_any_thread_reaches_the_caller(failing):
    with pytest.raises(ZeroDivisionError):
        thread_map(lambda number: 1 / (number - failing), range(4), 2)
