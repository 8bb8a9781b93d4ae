"""Keep a subclass from inheriting closed forms that no longer describe it."""


def reset_derived_members(cls: type, defaults: type, defining: str, derived: str) -> None:
    """Reset each `derived` member to its default if `cls` redefines what it was derived from.

    Both lists are names with spaces between. A member is kept if it comes from a class at least
    as near as that of every `defining` one.
    """

    def distance(name: str) -> int:
        return next(n for n, base in enumerate(cls.__mro__) if name in vars(base))

    nearest = min(map(distance, defining.split()))
    for name in derived.split():
        if nearest < distance(name) < cls.__mro__.index(defaults):
            setattr(cls, name, vars(defaults)[name])
