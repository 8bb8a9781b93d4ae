"""Messages that name Python's arguments in Python, and the command's options in a terminal."""

from typing import Any


class Message(str):
    """A string with the wording for Python callers. `command` has the wording for the terminal."""

    command: str

    def __new__(cls, text: str, command: str = "") -> "Message":
        self = super().__new__(cls, text)
        self.command = command
        return self


IMAGE_NAME = Message("y", "the image")
MASK_ADVICE = Message("leave them out with mask=", "mark them with --nodata")


def for_command(message: Any) -> str:
    """Return the command's wording of a string, an exception or a warning."""
    if isinstance(message, BaseException) and len(message.args) == 1:
        message = message.args[0]
    return message.command if isinstance(message, Message) else str(message)


def format_message(template: str, *fields: Any) -> Message:
    """Format `template` once for Python and once for the command.

    Text from a user belongs in `fields`, because braces in the template would be interpreted.
    """
    command_fields = (field.command if isinstance(field, Message) else field for field in fields)
    return Message(template.format(*fields), template.format(*command_fields))


def format_settings(_call: str = "", /, **values: float | str) -> Message:
    """Name settings and their values, such as Poisson(gain=4) or --gain 4."""
    arguments, flags = [], []
    for name, value in values.items():
        shown = value if isinstance(value, str) else f"{value + 0:.7g}"  # Adding 0 turns −0 into 0.
        arguments.append(f"{name}={shown!r}" if isinstance(value, str) else f"{name}={shown}")
        flags.append(f"--{name.replace('_', '-')} {shown}")
    text = ", ".join(arguments)
    return Message(f"{_call}({text})" if _call else text, " ".join(flags))
