"""Threads, processes and interrupts. Deadlines here only tell a hang from an end."""

import multiprocessing
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import wavealign

#: Hours of work, of which nothing passes the filter.
ENDLESS = "wavealign.all_vs_all(list(wavealign.read(sys.argv[1])) * 9000, min_score=9999, progress=tell)"


def test_threads_share_an_aligner(records):
    aligner = wavealign.Aligner(mode="local")
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(aligner.align, records, reversed(records))) == list(
            aligner.align_many(records, records[::-1])
        )


def test_work_releases_the_lock(records):
    """The work ends only once another thread has run since it began."""
    began, answered = threading.Event(), threading.Event()

    def tell(_):
        if answered.is_set():
            raise InterruptedError
        began.set()

    threading.Thread(target=lambda: began.wait(60) and answered.set()).start()
    before = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        with pytest.raises(InterruptedError):
            wavealign.all_vs_all(records * 100, min_score=9999, progress=tell)
    finally:
        sys.setswitchinterval(before)


@pytest.mark.skipif(sys.platform != "linux", reason="it counts threads in /proc")
def test_an_interrupt_ends_the_work_and_its_threads(globins):
    code = f"""
import os, sys, time, wavealign
def tell(share): print(flush=True)
try:
    {ENDLESS}
except KeyboardInterrupt:
    while len(os.listdir("/proc/self/task")) > 1:
        time.sleep(0.01)
    print(wavealign.align("ACGT", "ACT").cigar)
"""
    with subprocess.Popen([sys.executable, "-c", code, globins], stdout=subprocess.PIPE, text=True) as child:
        try:
            child.stdout.readline()
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0].strip() == "2=1I1="
        finally:
            child.kill()


def test_a_stream_gives_its_first_part_long_before_its_last(records):
    first = next(wavealign.stream("all_vs_all", records * 9000, columns="query,score"))
    assert first[0].score == wavealign.align(*records[:2], mode="local").score


def everything(aligner, records):
    hits = aligner.all_vs_all(records)
    return hits.to_text(), hits[3], wavealign.tree(records), wavealign.msa(records), wavealign.report(records)


@pytest.mark.filterwarnings("ignore:a fork cannot use", "ignore:This process .* is multi-threaded")
@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_processes_work_after_their_parent_has(records, method, device):
    arguments = wavealign.Aligner(device=device), records[::5]
    expected = everything(*arguments)
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert pool.apply_async(everything, arguments).get(timeout=120) == expected
