"""The courses arrange the built-in lessons."""

from core.lessons.courses import courses, minutes
from core.lessons.lesson import lessons

LEVELS = ["Beginner", "Intermediate", "Advanced"]


def test_the_courses_hold_every_lesson_once_and_in_order():
    assert [name for course in courses() for name in course.lessons] == list(lessons())
    assert courses()[0].lessons[0] == "one-population"


def test_there_are_a_few_short_courses_and_the_easy_ones_come_first():
    levels = [course.level for course in courses()]
    assert 3 <= len(levels) <= 7 and levels == sorted(levels, key=LEVELS.index)
    assert all(course.minutes <= 45 and course.summary.count(".") == 1 for course in courses())


def test_a_question_takes_two_minutes_and_a_task_four():
    assert minutes("one-population") == 3 * 2
    assert minutes("finite") == minutes(lessons()["finite"]) == 2 * 2 + 4
    assert courses()[0].minutes == 6 + 8 + 4 + 4
