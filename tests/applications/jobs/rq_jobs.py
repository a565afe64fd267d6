"""What RQ's workers run."""

from rq import get_current_job


def square(number):
    get_current_job().connection.rpush("ran", number)
    return number * number


def add_results():
    return sum(job.return_value() for job in get_current_job().fetch_dependencies())


def fail_once():
    if get_current_job().connection.incr("attempts") == 1:
        raise RuntimeError("the first attempt")
    return "recovered"


def fail():
    raise RuntimeError("for good")
