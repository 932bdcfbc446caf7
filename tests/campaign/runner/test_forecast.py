import pytest

from dfthc.campaign.runner.forecast import Forecast, Work, in_words


def fan(count, seconds, **options):
    """A first job of 10 s, `count` that follow it, and a last one of 5 s."""
    middle = {n: Work(kind="fit", seconds=seconds, after=(0,), **options) for n in range(1, count + 1)}
    return {0: Work(kind="first", seconds=10), **middle, -1: Work(kind="last", seconds=5, after=tuple(middle))}


@pytest.mark.parametrize(
    ("slots", "width", "expected"), [(1, 1, 615), (2, 1, 315), (4, 1, 215), (99, 1, 115), (4, 2, 315), (2, 8, 615)]
)
def test_the_time_follows_from_the_cores_and_the_longest_path(slots, width, expected):
    assert Forecast(fan(6, 100, slots=width), slots).seconds_left(0) == expected


@pytest.mark.parametrize("actual", [2, 300])
def test_jobs_that_have_ended_correct_the_rest(actual):
    forecast, now = Forecast(fan(40, 100), 1), 0
    for number in range(11):
        forecast.start(number, now)
        now += actual if number else 10
        forecast.finish(number, now)
    assert forecast.seconds_left(now) == pytest.approx(30 * actual, rel=0.05, abs=30)


def test_one_job_that_was_misjudged_moves_the_other_kinds_little():
    forecast = Forecast(fan(40, 100) | {0: Work(kind="first", seconds=200)}, 1)
    forecast.start(0, 0)
    forecast.finish(0, 40)
    assert 3000 < forecast.seconds_left(40) < 4000


def test_a_running_job_counts_down_but_never_to_nothing():
    forecast = Forecast({0: Work(kind="fit", seconds=100)}, 1)
    forecast.start(0, 0)
    assert [forecast.seconds_left(now) for now in (0, 40, 500)] == [100, 60, 100]


def test_what_waits_for_a_failed_job_takes_no_time():
    forecast = Forecast(fan(2, 100), 1)
    forecast.start(0, 0)
    forecast.fail(0)
    assert forecast.seconds_left(1) == 0
    forecast.start(0, 1)
    assert forecast.seconds_left(1) == 215


def test_durations_in_words():
    words = [in_words(seconds) for seconds in (0, 33, 60, 600, 9000, 60000, 864000)]
    assert words == ["5 seconds", "35 seconds", "1 minute", "10 minutes", "2.5 hours", "17 hours", "10 days"]
