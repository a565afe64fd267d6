"""RQ, Celery and Sidekiq, with their own workers: plain, delayed, retried and failed jobs."""

import json
import os
import sys
from datetime import timedelta
from functools import partial
from pathlib import Path

import pytest
import rq
from redis import Redis

from harness.outside import PLAIN_RUN_ONLY, installed, running
from harness.programs import run
from harness.settings import PATIENCE_S
from harness.wait import wait_until

pytestmark = PLAIN_RUN_ONLY

JOBS = Path(__file__).with_name("jobs")
SUM_OF_SQUARES = sum(number * number for number in range(50))


@pytest.fixture
def url(server):
    return f"redis://127.0.0.1:{server.port}/2"


@pytest.fixture
def db(url):
    with Redis.from_url(url) as db:
        yield db


def assert_each_ran_once(db):
    assert sorted(map(int, db.lrange("ran", 0, -1))) == list(range(51))
    assert db.get("attempts") == b"2"


def test_rq(db, url, tmp_path):
    queue = rq.Queue(connection=db)
    squares = [queue.enqueue("rq_jobs.square", number) for number in range(50)]
    total = queue.enqueue("rq_jobs.add_results", depends_on=squares)
    delayed = queue.enqueue_in(timedelta(milliseconds=100), "rq_jobs.square", 50)
    retried = queue.enqueue("rq_jobs.fail_once", retry=rq.Retry(max=1))
    failed = queue.enqueue("rq_jobs.fail")

    worker = (sys.executable, "-m", "rq.cli", "worker", "--url", url, "--with-scheduler")
    start = partial(running, cwd=JOBS)
    with start(tmp_path / "1", *worker) as first, start(tmp_path / "2", *worker) as second:
        last = (total, delayed, retried)
        wait_until(lambda: all(job.is_finished for job in last), "the last jobs have finished")
        wait_until(lambda: failed.is_failed, "one has failed")
        wait_until(lambda: rq.Worker.count(db) == 2, "both workers are known")
        # On SIGTERM, a worker may wait a minute for its own subscriber thread. With Redis too.
        first.kill()
        second.kill()

    assert [job.return_value() for job in last] == [SUM_OF_SQUARES, 2500, "recovered"]
    assert "for good" in failed.latest_result().exc_string
    assert queue.failed_job_registry.get_job_ids() == [failed.id]
    assert (len(queue), queue.finished_job_registry.count) == (0, 53)
    assert_each_ran_once(db)


def test_celery(db, url, tmp_path):
    addresses = {"CELERY_BROKER_URL": url, "CELERY_RESULT_BACKEND": url}
    options = {"cwd": JOBS, "env": os.environ | addresses}
    worker = ("-m", "celery", "--app", "celery_jobs", "worker", "--concurrency", 2)
    with running(tmp_path / "log", sys.executable, *worker, "--hostname", "w@test", **options):
        report = run(sys.executable, "celery_jobs.py", timeout=PATIENCE_S, **options)
    assert json.loads(report) == {
        "chord": str(SUM_OF_SQUARES),
        "chain": "2500",
        "delayed": "3",
        "retried": "recovered",
        "failed": "for good",
        "ping": [{"w@test": {"ok": "pong"}}],
    }
    assert db.exists("celery", "unacked", "unacked_index") == 0
    assert_each_ran_once(db)


def test_sidekiq(db, url, tmp_path):
    jobs, env = JOBS / "sidekiq_jobs.rb", os.environ | {"REDIS_URL": url}
    worker = (installed("sidekiq"), "--require", jobs, "--concurrency", 4)
    with running(tmp_path / "log", *worker, env=env):
        report = run("ruby", jobs, env=env, timeout=PATIENCE_S)
    assert json.loads(report) == {"waiting": 0, "dead": ["for good"], "threads": [4]}
    assert db.mget("stat:processed", "stat:failed") == [b"54", b"2"]
    assert db.scard("processes") == 0
    assert_each_ran_once(db)
