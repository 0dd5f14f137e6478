"""Our cached property holds no lock while it computes, so a child that is forked then has nothing to wait for."""

import threading

import support

from gpumst.runtime.caching import cached_property


def test_one_instance_does_not_wait_for_another():
    entered, released = threading.Event(), threading.Event()

    class Slow:
        def __init__(self, waits):
            self.waits = waits

        @cached_property
        def value(self):
            if self.waits:
                entered.set()
                return [released.wait(support.TIMEOUT / 10)]
            return [released.set()]

    first, second = Slow(waits=True), Slow(waits=False)
    thread = threading.Thread(target=lambda: first.value)
    thread.start()
    entered.wait()
    assert second.value is second.value
    thread.join()
    assert first.value == [True]  # the second was computed while the first was waiting
