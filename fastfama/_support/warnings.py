"""The two warnings that the package gives."""


class AccuracyWarning(UserWarning):
    """A number is not resolved: its estimated error is larger than its method promises."""

    __module__ = "fastfama"


class ValidityWarning(UserWarning):
    """A model is used outside the range that it was derived for."""

    __module__ = "fastfama"
