"""What Ringfold raises and warns about bad input."""


class RadarDataError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class UnknownNyquistError(RadarDataError):
    """The data does not give its Nyquist velocity, so the caller has to.

    Attributes
    ----------
    lower_bound : float or None
        The least that it can be, in m/s, if the data shows that.
    sweeps : tuple of str
        The names of the sweeps that lack one.
    likely : dict
        By sweep name, the speed at which the file's packing ends. It can be passed as ``nyquist=``.
    """

    def __init__(
        self,
        message: str = "",
        lower_bound: float | None = None,
        sweeps: tuple[str, ...] = (),
        likely: dict[str, float] | None = None,
    ) -> None:
        super().__init__(message)
        self.lower_bound, self.sweeps, self.likely = lower_bound, sweeps, likely or {}


class TooLargeError(RadarDataError):
    """The data are past a limit, or need more memory than there is.

    Attributes
    ----------
    needed : int or None
        The bytes that the volume needs, if it is refused for that.
    """

    def __init__(self, message: str = "", needed: int | None = None) -> None:
        super().__init__(message)
        self.needed = needed


class RadarDataWarning(UserWarning):
    """Input that could be used only in part, or only after a repair, such as a truncated volume."""
