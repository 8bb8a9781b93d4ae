"""Keep a subclass from inheriting closed forms that no longer describe it."""


def reset_derived_members(cls: type, defaults: type, defining: str, derived: str) -> None:
    """Reset each `derived` member to its default if `cls` redefines what it was derived from.

    For example, a subclass of `Exp` that redefines `__call__` must not inherit `Exp.derivative`. It
    gets the finite differences of the base class `defaults` instead.

    `defining` and `derived` are lists of names, separated by spaces. A derived member is kept
    unless some defining member comes earlier in the method resolution order.
    """

    def mro_index(name: str) -> int:
        return next(n for n, base in enumerate(cls.__mro__) if name in vars(base))

    earliest = min(map(mro_index, defining.split()))
    for name in derived.split():
        if earliest < mro_index(name) < cls.__mro__.index(defaults):
            setattr(cls, name, vars(defaults)[name])
