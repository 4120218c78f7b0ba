"""The exit codes."""

from enum import IntEnum


class Exit(IntEnum):
    OK = 0
    VIOLATION = 1
    BAD_INPUT = 2
    INFEASIBLE = 3
    TIME_LIMIT = 4
    NO_SCHEDULE = 5
    INTERNAL_ERROR = 70
    INTERRUPTED = 130

    @classmethod
    def after(cls, *terminations: str) -> "Exit":
        """Return the code for solves that ended in these ways."""
        if "interrupted" in terminations:
            return cls.INTERRUPTED
        return cls.OK if set(terminations) <= {"optimal"} else cls.TIME_LIMIT
