"""The errors that pynmr raises on purpose. Each message names the cause and the remedy."""


class PynmrError(Exception):
    """Base of every error that pynmr raises on purpose."""


class InputError(PynmrError, ValueError):
    """Bad usage, an unreadable file or a missing tool. The command line exits with 2."""


class InadequateData(PynmrError):
    """One stage found that the data cannot support a safe controller.

    Internal: callers of the public functions receive it as a `Refusal` with an assessment.
    """

    def __init__(self, topic: str, reason: str, remedy: str) -> None:
        super().__init__(f"{reason} {remedy}")
        self.topic, self.reason, self.remedy = topic, reason, remedy

    def __reduce__(self) -> tuple[type, tuple[str, str, str]]:
        return type(self), (self.topic, self.reason, self.remedy)
