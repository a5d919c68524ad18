"""Ctrl-C reaches the worker threads."""

import itertools
import signal
import threading

import pytest

import qmclab as ql


def product(x):
    return x[:, 0] * x[:, 1]


def step(x, u, k):
    return x + u


ENDLESS = {
    "integrate": lambda spy: ql.integrate(spy(product), 2, 2**29, workers=2),
    "expect": lambda spy: ql.expect(product, ql.Chain([0, 0], spy(step), 10**5, 2), 64, workers=2),
}


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
@pytest.mark.parametrize("name", ENDLESS)
def test_threads_give_up_when_the_run_is_interrupted(name):
    threads, calls, turn = set(), itertools.count(), threading.Barrier(2)

    def spy(f):
        def watched(*arguments):
            next(calls)
            if threading.current_thread() not in threads:
                threads.add(threading.current_thread())
                if turn.wait(60) == 0:
                    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            return f(*arguments)

        return watched

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell may ignore it.
    try:
        with pytest.raises(KeyboardInterrupt):
            ENDLESS[name](spy)
    finally:
        signal.signal(signal.SIGINT, previous)
    seen = next(calls)
    for thread in threads:
        thread.join()
    assert next(calls) - seen <= 5
