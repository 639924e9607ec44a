"""The teaching demo: why a poor sensor helps where a good one is blind."""

from nncgp_dashboard.lesson.view import Lesson

__all__ = ["Lesson"]
