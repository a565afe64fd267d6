"""What Celery's worker runs. The addresses come from CELERY_BROKER_URL and CELERY_RESULT_BACKEND.

Run as a program, it is the application: it submits jobs, and prints their results.
"""

import json

from celery import Celery, chord

app = Celery("celery_jobs")
app.conf.task_acks_late = True


@app.task
def square(number):
    app.backend.client.rpush("ran", number)
    return number * number


@app.task
def add(numbers):
    return sum(numbers)


@app.task(autoretry_for=[RuntimeError], default_retry_delay=0.01)
def fail_once():
    if app.backend.client.incr("attempts") == 1:
        raise RuntimeError("the first attempt")
    return "recovered"


@app.task
def fail():
    raise RuntimeError("for good")


if __name__ == "__main__":
    results = {
        "chord": chord(square.s(number) for number in range(50))(add.s()),
        "chain": (add.s([3, 4]) | add.si([50]) | square.s()).delay(),
        "delayed": add.apply_async([[1, 2]], countdown=0.1, priority=6),
        "retried": fail_once.delay(),
        "failed": fail.delay(),
    }
    report = {name: str(result.get(propagate=False)) for name, result in results.items()}
    report["ping"] = app.control.ping(limit=1, timeout=60)
    print(json.dumps(report))
