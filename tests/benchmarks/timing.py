"""Time jobs side by side."""

import math
import time

# A job takes this many turns. In between, it stops once those after the first have used its time.
FEWEST_TURNS = 5
MOST_TURNS = 20
SECONDS_PER_JOB = 3
# Warming up is a small part of a first turn this long, so that one is not repeated.
SLOW_SECONDS = 10
# The peers stop iterating on absorbed effects at about six digits.
AGREEMENT = 1e-4


def best_times(*jobs, same_answer=False):
    """Return each job's best time. They take turns, so that a slow spell falls on all alike."""
    times = [[] for _ in jobs]
    answers = []
    for _ in range(MOST_TURNS):
        for job, taken in zip(jobs, times, strict=True):
            if _has_had_enough(taken):
                continue
            start = time.perf_counter()
            answer = job()
            taken.append(time.perf_counter() - start)
            if same_answer:
                answers.append(answer)
    if not all(math.isclose(answer, answers[0], rel_tol=AGREEMENT) for answer in answers):
        raise RuntimeError(f"The jobs' answers differ: {sorted(set(answers))}.")
    return [min(taken) for taken in times]


def _has_had_enough(taken):
    if taken and taken[0] >= SLOW_SECONDS:
        return True
    return len(taken) >= FEWEST_TURNS and sum(taken[1:]) >= SECONDS_PER_JOB
