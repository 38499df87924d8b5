"""Where batches run: here, in processes on this machine, or on a Dask cluster. All answer in order."""

import multiprocessing
import os
import pickle
import signal
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from typing import Any

from plumbnet.errors import InputError, PlumbnetError
from plumbnet.studies.simulation.study import Batch, Study
from plumbnet.studies.simulation.trials import Runner

Spans = Iterable[tuple[int, int]]  # the first trial of each batch, and their number
Batches = Generator[Batch, None, None]

# Batches under way for each worker. This bounds memory, and what an interruption loses.
_BATCHES_AHEAD = 4
_WAIT_FOR_A_WORKER_S = 60

_runner: Runner  # in a worker process of this machine


def run_here(study: Study, spans: Spans) -> Batches:
    runner = Runner(study)
    for span in spans:
        yield runner.run(*span)


def run_in_processes(study: Study, spans: Spans, workers: int) -> Batches:
    # A forked child would inherit locks that BLAS's threads hold.
    context = multiprocessing.get_context("spawn")
    # Sent as an argument, a large study would block until its process has started, or for ever if that fails.
    studies = context.Queue()
    studies.cancel_join_thread()
    for _ in range(workers):
        studies.put(study)
    pool = ProcessPoolExecutor(workers, context, _start_process, (studies,))
    try:
        yield from _in_order(lambda span: pool.submit(_run_in_process, *span), spans, lambda: workers)
    except BrokenProcessPool:
        raise PlumbnetError(
            "a worker process ended early: it was killed or ran out of memory, or a script calls simulate "
            'outside of `if __name__ == "__main__":`'
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)
        studies.close()


def _start_process(studies: "multiprocessing.Queue[Study]") -> None:
    global _runner
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _runner = Runner(studies.get())


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run_in_process(first: int, count: int) -> Batch:
    return _runner.run(first, count)


def run_on_dask(study: Study, spans: Spans, address: str) -> Batches:
    """The scheduler gives a lost worker's batches to another, which draws the same numbers."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("Dask is not installed", fix="install plumbnet's [dask] extra") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WAIT_FOR_A_WORKER_S)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                # Scattered data would be lost with its worker; a task's result is made again.
                runner = client.submit(pickle.loads, pickle.dumps(Runner(study)), pure=False)
            yield from _in_order(
                lambda span: client.submit(Runner.run, runner, *span, pure=False, priority=-span[0]),
                spans,
                lambda: len(client.nthreads()),
            )
        except (OSError, CancelledError, KilledWorker, ImportError) as error:
            raise PlumbnetError(f"the Dask cluster at {address} could not run the study: {error}") from None


def _in_order(
    submit: Callable[[Any], Any], spans: Spans, count_workers: Callable[[], int]
) -> Iterator[Batch]:
    under_way: deque[Any] = deque()
    room = 1
    for number, span in enumerate(spans):
        if number % room == 0:  # workers come and go
            room = _BATCHES_AHEAD * max(count_workers(), 1)
        under_way.append(submit(span))
        while len(under_way) >= room:
            yield under_way.popleft().result()
    while under_way:
        yield under_way.popleft().result()
