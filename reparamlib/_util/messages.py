"""Messages that name Python's arguments in Python, and the command's options in a terminal."""

from typing import Any


class Message(str):
    """A text for Python callers, which carries its wording for the command."""

    command: str

    def __new__(cls, text: str, command: str = "") -> "Message":
        self = super().__new__(cls, text)
        self.command = command
        return self


IMAGE_NAME = Message("y", "the image")
MASK_ADVICE = Message("leave them out with mask=", "mark them with --nodata")


def for_command(message: Any) -> str:
    """Return a text, an exception or a warning as the command should say it."""
    if isinstance(message, BaseException) and len(message.args) == 1:
        message = message.args[0]
    return message.command if isinstance(message, Message) else str(message)


def format_message(template: str, *fields: Any) -> Message:
    """Format `template` twice. Text from a user belongs in `fields`, never in the template."""
    spoken = (field.command if isinstance(field, Message) else field for field in fields)
    return Message(template.format(*fields), template.format(*spoken))


def format_settings(_call: str = "", /, **values: float | str) -> Message:
    """Name settings and their values, such as Poisson(gain=4) or --gain 4."""
    shown = {name: v if isinstance(v, str) else f"{v + 0:.7g}" for name, v in values.items()}
    text = ", ".join(f"{n}={v!r}" if v is values[n] else f"{n}={v}" for n, v in shown.items())
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in shown.items())
    return Message(f"{_call}({text})" if _call else text, flags)
