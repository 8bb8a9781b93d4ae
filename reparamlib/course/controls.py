"""The controls of a live figure."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import ipywidgets

# The stops of a logarithmic slider within one decade.
ROUND_NUMBERS = (1, 1.2, 1.4, 1.6, 1.8, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 7, 8, 9)
# The default step of a slider is the largest power of ten that gives at least this many steps.
_MIN_STEPS = 30
# A choice becomes a menu if its buttons would be wider than this. Both widths are in characters.
_MAX_BUTTON_ROW, _BUTTON_PADDING = 80, 4


def _appearance(width: str = "430px") -> dict[str, Any]:
    return {"style": {"description_width": "110px"}, "layout": {"width": width}}


def slider(
    label: str,
    low: float,
    high: float,
    value: float,
    *,
    step: float | None = None,
    log: bool = False,
) -> ipywidgets.ValueWidget:
    """Return a slider from `low` to `high` that starts at `value`.

    With `step=1` and whole-numbered ends it gives integers. With `log=True` it stops at round
    numbers, 16 in each decade.
    """
    if not low <= value <= high:
        raise ValueError(f"The slider {label!r} starts at {value}, outside {low} to {high}.")
    if log:
        decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
        stops = {float(f"{digits}e{power}") for power in decades for digits in ROUND_NUMBERS}
        stops = {stop for stop in stops if low < stop < high}
        options = _labelled(sorted(stops | {low, value, high}))
        return ipywidgets.SelectionSlider(
            options=options, value=value, description=label, **_appearance()
        )
    kind = ipywidgets.FloatSlider
    if step == 1 and isinstance(low, int) and isinstance(high, int):
        kind = ipywidgets.IntSlider
    step = step or 10.0 ** math.floor(math.log10((high - low) / _MIN_STEPS))
    decimals = len(f"{step:f}".rstrip("0").partition(".")[2])
    readout = f".{decimals}f"
    return kind(
        value,
        min=low,
        max=high,
        step=step,
        description=label,
        readout_format=readout,
        **_appearance(),
    )


def _labelled(values: Sequence[float]) -> list[tuple[str, float]]:
    return [(f"{value:g}", value) for value in values]


def stops(
    label: str, values: Callable[[Any], Sequence[float]], of: ipywidgets.ValueWidget, value: float
) -> ipywidgets.ValueWidget:
    """Return a slider whose stops depend on another control.

    Parameters
    ----------
    label : str
        The name of the slider.
    values : callable
        A function that takes the other control's value, and returns the stops in ascending order.
    of : widget
        The other control. When it changes, this slider keeps its value if that is still a stop,
        and otherwise keeps its relative position.
    value : float
        The stop to start from.
    """
    options = _labelled(values(of.value))
    control = ipywidgets.SelectionSlider(
        options=options, value=value, description=label, **_appearance()
    )

    def update_stops(_: object) -> None:
        old, new = control.value, list(values(of.value))
        relative_position = control.index / max(len(control.options) - 1, 1)
        control.options = _labelled(new)
        control.value = old if old in new else new[round(relative_position * (len(new) - 1))]

    of.observe(update_stops, "value")
    return control


def with_readout(control: ipywidgets.Widget) -> ipywidgets.Widget:
    """Add a box for typing a number to a slider with stops, whose own readout cannot be edited."""
    if not isinstance(control, ipywidgets.SelectionSlider) or isinstance(control.value, str):
        return control
    box = ipywidgets.Text(
        _value_as_text(control), continuous_update=False, layout={"width": "70px"}
    )

    def show(_: object = None) -> None:
        box.value = _value_as_text(control)

    def go_to_nearest(_: object) -> None:
        with suppress(ValueError, TypeError):
            typed = float(box.value.replace(",", "."))
            stops = [stop[1] if isinstance(stop, tuple) else stop for stop in control.options]
            if math.isfinite(typed) and box.value != _value_as_text(control):
                control.value = min(stops, key=lambda stop: abs(stop - typed))
        show()

    control.readout, control.layout.width = False, "356px"
    control.observe(show, "value")
    box.observe(go_to_nearest, "value")
    return ipywidgets.HBox([control, box])


def choice(
    label: str, options: Sequence[str] | Mapping[str, Any], value: str | None = None
) -> ipywidgets.ValueWidget:
    """Return a row of buttons, or a menu if the options are many.

    A mapping shows its keys and gives its values. `value` names the option to start from.
    """
    pairs = list(
        options.items() if isinstance(options, Mapping) else zip(options, options, strict=True)
    )
    index = 0 if value is None else [name for name, _ in pairs].index(value)
    if sum(len(name) + _BUTTON_PADDING for name, _ in pairs) > _MAX_BUTTON_ROW:
        return ipywidgets.Dropdown(options=pairs, index=index, description=label, **_appearance())
    buttons = ipywidgets.ToggleButtons(options=pairs, index=index, description=label)
    buttons.style = {"description_width": "110px", "button_width": "auto"}
    buttons.layout = {"min_width": "430px"}
    return buttons.add_class("widget-inline-hbox")  # This aligns its label with those of sliders.


def _value_as_text(control: ipywidgets.ValueWidget) -> str:
    value = control.value
    if getattr(control, "index", None) is not None:  # Its `label` is empty until it has moved.
        option = list(control.options)[control.index]
        value = option[0] if isinstance(option, tuple) else option
    return format(value, ".3g") if isinstance(value, float) else str(value)


def reading(control: ipywidgets.ValueWidget) -> str:
    """Return a control's label and position as text."""
    return f"{control.description} = {_value_as_text(control)}"
