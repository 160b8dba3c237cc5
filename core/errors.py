"""What Ringfold raises and warns about bad input."""


class RadarDataError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class UnknownNyquistError(RadarDataError):
    """The data does not give its Nyquist velocity, so the caller has to."""


class RadarDataWarning(UserWarning):
    """Input that could be used only in part, such as a truncated volume."""
