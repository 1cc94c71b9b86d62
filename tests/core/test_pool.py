import threading
import warnings

from binmap_geo.core.runtime.pool import in_order


def test_threads_that_swap_the_warning_filters_leave_them_as_they_were():
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def first():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            first_in.set()
            second_in.wait()
        first_out.set()

    def second():  # It saves the first one's filters, and puts them back last.
        first_in.wait()
        with warnings.catch_warnings():
            second_in.set()
            first_out.wait()

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        list(in_order(lambda task: task(), [first, second], 2))
        warnings.warn("After the pass", stacklevel=1)
    assert [str(warning.message) for warning in caught] == ["After the pass"]
