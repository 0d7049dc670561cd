"""A plain message when a public function is given the wrong kind of value."""


def require(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"`{name}` must be a fwave_studio.{kind.__name__}, not {type(value).__name__}.")
