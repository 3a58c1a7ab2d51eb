"""A real scheduler and real worker processes on loopback, each with a scratch folder of its own."""

import json
import operator
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import cloudpickle
import distributed
import psutil
import pyarrow.parquet as pq
import pytest

import mixscale
from mixscale.methods.registry import METHODS
from mixscale.parallel import dask_cluster as cluster_module
from mixscale.parallel import rows
from mixscale.parallel.build import BUILD, source_digest
from mixscale.parallel.runner import Runner
from mixscale.pipeline import fit as fitting
from mixscale.progress import Progress
from mixscale.settings import Settings
from tests.helpers import contents, refusal, run, written

pytestmark = [
    pytest.mark.usefixtures("small_batches", "small_sample"),
    pytest.mark.xdist_group("cluster"),
]
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
ONE_PARTITION = [SimpleNamespace(index=0, rows=1)]

# A fit that stops, with its blocks on the workers, until it is killed.
STALLING = """
import sys
from mixscale.pipeline.fit import fit
from mixscale.progress import Progress
from mixscale.search import sample
from mixscale.settings import Settings

class Stalling(Progress):
    def of(self, title, *rest):
        if title == "Pass 1":
            print("stalled", flush=True)
            input()
        return super().of(title, *rest)

sample.SAMPLE_ROWS = 500
fit(sys.argv[1], Settings.of(k=2, n_init=1, scheduler=sys.argv[2]), Stalling())
"""

# The command line, which kills its own scheduler as the second pass begins.
BEREAVED = """
import os, signal, sys
from mixscale import cli
from mixscale.readers import batches
from mixscale.report.standard_error import JsonLines
from mixscale.search import sample

def of(self, title, *rest, of=JsonLines.of, scheduler=int(sys.argv.pop(1))):
    if title == "Pass 2":
        os.kill(scheduler, signal.SIGKILL)
    return of(self, title, *rest)

JsonLines.of, sample.SAMPLE_ROWS, batches._BATCH_ROWS = of, 500, (128, 128)
cli.main()
"""


class Portable:
    """A function of this file as a task, for workers that cannot import the file."""

    def __init__(self, function):
        self.function = function

    def __reduce__(self):
        return cloudpickle.loads, (cloudpickle.dumps(self.function),)


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.start("scheduler", "--port", "0")
        self.client = distributed.Client(
            scheduler_file=str(folder / "scheduler.json"), set_as_default=False
        )
        self.address = self.client.scheduler.address

    def start(self, *command, **environment):
        command = [
            sys.executable,
            "-m",
            "dask",
            *command,
            *LOOPBACK,
            "--scheduler-file",
            "scheduler.json",
        ]
        self.processes.append(
            subprocess.Popen(
                command, cwd=self.folder, env=os.environ | environment, stderr=subprocess.DEVNULL
            )
        )
        return self.processes[-1]

    def add_worker(self, **environment):
        count = len(self.client.nthreads())
        options = [
            "--nthreads",
            "1",
            "--no-nanny",
            "--local-directory",
            f"scratch-{len(self.processes)}",
        ]
        worker = self.start("worker", *options, **environment)
        self.client.wait_for_workers(count + 1, timeout=60)
        return worker

    def kill(self, worker):
        count = len(self.client.nthreads())
        worker.kill()
        worker.wait()
        while len(self.client.nthreads()) == count:
            time.sleep(0.02)

    def workers(self):
        return [process for process in self.processes[1:] if process.poll() is None]

    def close(self):
        self.client.close()
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with closing(Cluster(tmp_path_factory.mktemp("cluster"))) as cluster:
        cluster.add_worker()
        cluster.add_worker()
        yield cluster


@pytest.fixture
def table(census):
    return written(pq.read_table(census), row_group_size=500)


@pytest.mark.parametrize("method", METHODS)
def test_labels_equal_the_threaded_runs_even_if_a_worker_dies_and_another_joins(
    method, cluster, table
):
    options = {
        "k": 3,
        "method": method,
        "n_init": 1,
        "max_iter": 6,
        "ignore": "group",
        "distances": True,
    }
    mixscale.fit(table, out="threads", **options)
    mixscale.fit(table, out="cluster", scheduler=cluster.address, memory_limit=0, **options)
    assert contents("cluster") == contents("threads")

    class Saboteur(Progress):
        killed = False

        @contextmanager
        def of(self, title, total, unit="rows"):
            def advance(_):
                # In the middle of a pass, with tasks under way.
                if title == "Pass 1" and not self.killed:
                    self.killed = True
                    cluster.kill(cluster.workers()[0])
                    cluster.add_worker()

            yield advance

    saboteur = Saboteur()
    fitting.fit(table, Settings.of(out="troubled", scheduler=cluster.client, **options), saboteur)
    assert saboteur.killed
    assert contents("troubled") == contents("threads")


@pytest.mark.usefixtures("always_drafted")
def test_drafts_that_die_with_their_worker_change_no_bit(cluster, table):
    class Saboteur(Progress):
        def of(self, title, *rest):
            if title == "Encoding":
                cluster.kill(cluster.workers()[0])
                cluster.add_worker()
            return super().of(title, *rest)

    options = {"k": 3, "n_init": 1, "distances": True}
    mixscale.fit(table, out="threads", **options)
    before = cluster.workers()
    fitting.fit(table, Settings.of(out="troubled", scheduler=cluster.client, **options), Saboteur())
    assert cluster.workers() != before
    assert contents("troubled") == contents("threads")


def test_a_guided_fit_has_the_threaded_runs_bits(cluster, table):
    options = {"guide": "income", "n_init": 1, "max_iter": 4, "distances": True}
    threads = mixscale.fit(table, 3, out="threads", **options).summary["guide"]
    remote = mixscale.fit(table, 3, out="cluster", scheduler=cluster.client, **options)
    assert threads["steered"]
    assert remote.summary["guide"] == threads
    assert contents("cluster") == contents("threads")


def held_blocks():
    return sum(len(cache._partitions) for cache in rows._CACHES.values())


def test_blocks_stay_on_the_workers_and_are_cleared_afterwards(cluster, table):
    seen = []

    class Watcher(Progress):
        @contextmanager
        def of(self, title, total, unit="rows"):
            yield lambda _: None
            if title == "Labelling":
                seen.append(
                    (held_blocks(), sum(cluster.client.run(held).values()), scratch_files())
                )

    def held():
        from mixscale.parallel.rows import _CACHES

        return sum(len(cache._partitions) for cache in _CACHES.values())

    def scratch_files():
        links = (
            os.readlink(f)
            for w in cluster.workers()
            for f in Path(f"/proc/{w.pid}/fd").iterdir()
            if f.exists()
        )
        return [link for link in links if "scratch-" in link and link.endswith("(deleted)")]

    fitting.fit(table, Settings.of(k=2, scheduler=cluster.client, memory_limit=0), Watcher())
    ((on_driver, on_workers, files),) = seen
    assert (on_driver, on_workers, len(files) > 0) == (0, 6, True)
    assert (sum(cluster.client.run(held).values()), scratch_files()) == (0, [])


def eventually(condition):
    for _ in range(600):
        if condition():
            return
        time.sleep(0.1)
    pytest.fail("it never came about")


def test_blocks_leave_a_paused_workers_memory_and_a_killed_job_leaves_nothing(cluster, table):
    def held():
        from mixscale.parallel.rows import _CACHES

        return len(_CACHES), sum(cache.held_bytes for cache in _CACHES.values())

    def totals():
        return tuple(map(sum, zip(*cluster.client.run(held).values(), strict=True)))

    def pause_at(fraction, dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = fraction

    command = [sys.executable, "-c", STALLING, table, cluster.address]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as job:
        assert job.stdout.readline() == b"stalled\n"
        caches, in_memory = totals()
        assert in_memory > 0
        cluster.client.run(pause_at, 1e-6)
        try:
            eventually(lambda: totals() == (caches, 0))
        finally:
            cluster.client.run(pause_at, 0.8)
            job.kill()
    eventually(lambda: totals() == (0, 0) and not any(cluster.client.has_what().values()))


def test_many_partitions_make_few_tasks_and_the_same_bits(cluster):
    partitions = [
        SimpleNamespace(index=index, rows=1, term=1 / (index + 3)) for index in range(1111)
    ]
    task, counts = operator.attrgetter("term"), []

    class Counting(Progress):
        @contextmanager
        def of(self, *_):
            yield counts.append

    with closing(cluster_module.ClusterRunner(cluster.client, 1, Counting())) as runner:
        total = runner.fold("", task, partitions, operator.sub)
    with closing(Runner(1, Progress())) as runner:
        assert total == runner.fold("", task, partitions, operator.sub)
    assert sorted(counts) == [23, *[64] * 17]


def test_an_idle_worker_takes_over_partitions_only_while_they_have_no_blocks(cluster, monkeypatch):
    # Dask never moves tasks of a kind that it has seen take no time, as other tests' tasks do.
    monkeypatch.setattr(cluster_module, "_FREE", "unheard-task")
    slow = cluster.workers()[0].pid
    partitions = [SimpleNamespace(index=index, rows=1) for index in range(20)]

    def task(_):
        time.sleep(0.5 if os.getpid() == slow else 0.05)
        return int(os.getpid() == slow)

    with closing(cluster_module.ClusterRunner(cluster.client, 1, Progress())) as runner:
        assert runner.fold("", Portable(task), partitions, operator.add) < 10
        runner.pin()
        assert runner.fold("", Portable(task), partitions, operator.add) == 10


def test_other_commands_and_errors_come_back_from_the_workers(cluster, table):
    run("fit", table, "--k", 2, "--out", "model")
    run("predict", "model", table, "--out", "labels", "--scheduler", cluster.address)
    assert contents("labels/labels") == contents("model/labels")
    assert mixscale.impute(table, scheduler=cluster.client).equals(mixscale.impute(table))
    assert "must hold numbers" in refusal(
        "describe", table, "--numeric", "tenure", "--scheduler", cluster.address
    )


@pytest.mark.parametrize(
    ("stub", "found"),
    [("raise ImportError", "no mixscale"), ("__version__ = '0.1.0'", "mixscale 0.1.0")],
)
def test_a_worker_with_no_mixscale_or_another(cluster, table, stub, found, tmp_path):
    (tmp_path / "mixscale.py").write_text(stub)
    worker = cluster.add_worker(PYTHONPATH=str(tmp_path))
    try:
        assert f"has {found}, and this is" in refusal(
            "describe", table, "--scheduler", cluster.address
        )
    finally:
        cluster.kill(worker)


def test_a_worker_with_another_build_of_this_version(cluster, table, tmp_path):
    copy = tmp_path / "mixscale"
    shutil.copytree(Path(mixscale.__file__).parent, copy, ignore=shutil.ignore_patterns("__pyc*"))
    limits = copy / "limits.py"
    limits.write_bytes(limits.read_bytes().replace(b"\n", b"\r\n"))
    assert source_digest(copy) == BUILD
    limits.write_text(limits.read_text() + "CLUSTERS = 7\n")
    worker = cluster.add_worker(PYTHONPATH=str(tmp_path))
    try:
        line = refusal("describe", table, "--scheduler", cluster.address)
    finally:
        cluster.kill(worker)
    assert f"another build of mixscale {mixscale.__version__}" in line
    assert f"is {source_digest(copy)}, and this one's is {BUILD}" in line


def test_an_adaptive_cluster_without_workers_is_woken(table, monkeypatch):
    monkeypatch.setattr(cluster_module, "_WORKER_SECONDS", 20)
    with (
        distributed.LocalCluster(
            n_workers=0,
            processes=False,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as asleep,
        distributed.Client(asleep, set_as_default=False) as client,
    ):
        asleep.adapt(minimum=0, maximum=1, interval="50ms", wait_count=1)
        mixscale.fit(table, 2, n_init=1, scheduler=client, out="woken")
    mixscale.fit(table, 2, n_init=1, out="threads")
    assert contents("woken") == contents("threads")


def test_a_lost_scheduler_is_one_json_error_and_the_rerun_resumes(cluster, table, tmp_path):
    options = ["fit", table, "--k", 3, "--n-init", 1, "--tol", 0, "--max-iter", 4]
    run(*options, "--out", "unbroken")
    run("fit", table, "--k", 2, "--out", "out")
    earlier = contents("out", skip=())
    with closing(Cluster(tmp_path)) as doomed:
        doomed.add_worker()
        doomed.client.close()
        words = [*options, "--out", "out", "--scheduler", doomed.address, "--log-format", "json"]
        command = [sys.executable, "-c", BEREAVED, doomed.processes[0].pid, *words]
        job = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=90)
    log = [json.loads(line) for line in job.stderr.splitlines()]
    (error,) = [line["message"] for line in log if line["level"] == "error"]
    assert job.returncode == 1
    assert "scheduler was lost" in error
    assert "Earlier output is untouched" in error
    assert contents("out", skip=()) == earlier
    assert "resuming" in run(*options, "--out", "out", "--scheduler", cluster.address).stderr
    assert contents("out") == contents("unbroken")


@pytest.mark.parametrize(
    ("allowed", "words"), [(0, "killed every Dask worker that ran it"), (9, "none came back")]
)
def test_a_task_that_kills_its_workers_is_told_in_words(cluster, allowed, words, monkeypatch):
    def allow(failures, dask_scheduler):
        dask_scheduler.allowed_failures = failures

    monkeypatch.setattr(cluster_module, "_WORKER_SECONDS", 0.5)
    monkeypatch.setattr(cluster_module, "_POLL_SECONDS", 0.2)
    cluster.client.run_on_scheduler(allow, allowed)
    try:
        with (
            closing(cluster_module.ClusterRunner(cluster.client, 1, Progress())) as runner,
            pytest.raises(OSError, match=f"'Pass 1'.* {words}.* memory"),
        ):
            runner.fold("Pass 1", Portable(lambda _: os._exit(1)), ONE_PARTITION, operator.add)
    finally:
        cluster.client.run_on_scheduler(allow, 3)
        while len(cluster.client.nthreads()) < 2:
            cluster.add_worker()


def test_a_tasks_own_oserror_is_not_blamed_on_the_scheduler(cluster):
    with (
        closing(cluster_module.ClusterRunner(cluster.client, 1, Progress())) as runner,
        pytest.raises(FileNotFoundError, match="no-such-file"),
    ):
        runner.fold("", Portable(lambda _: os.stat("no-such-file")), ONE_PARTITION, operator.add)


def test_a_staged_copy_out_of_the_workers_reach_names_the_remedy(cluster):
    Path("rows.csv").write_text("x\n1\n2\n")

    class Hider(Progress):
        def of(self, *task):
            for copy in Path("scratch").glob("*/staged-*"):
                copy.unlink()
            return super().of(*task)

    with pytest.raises(mixscale.InputError, match=r"rows.csv was copied .* all workers share"):
        fitting.fit(
            "rows.csv", Settings.of(k=2, scheduler=cluster.client, scratch="scratch"), Hider()
        )


def test_no_scheduler(table, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        assert "no Dask scheduler answers" in refusal(
            "describe", table, "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        )


def test_worker_processes_on_this_machine(table):
    before = set(psutil.Process().children())
    run("fit", table, "--k", 2, "--out", "threads")
    run("fit", table, "--k", 2, "--out", "processes", "--scheduler", "processes", "--workers", 2)
    assert contents("processes") == contents("threads")
    assert not [
        p
        for p in set(psutil.Process().children()) - before
        if "spawn_main" in " ".join(p.cmdline())
    ]
