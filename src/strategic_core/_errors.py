"""The one family of errors and warnings."""

import inspect


class StrategicError(Exception):
    """Base of every error that the library raises on purpose."""


class InputError(StrategicError, ValueError):
    """An argument has a value that cannot be used."""

    _malformed = False


def malformed(message: str) -> InputError:
    """For NaN or a wrong shape. Raised within a plugin's call, it is laid at that plugin's door."""
    error = InputError(message)
    error._malformed = True
    return error


class InputTypeError(InputError, TypeError):
    """An argument is the wrong kind of thing."""


class UnknownNameError(InputError, KeyError):
    """No feature or component has this name."""

    def __str__(self) -> str:
        return Exception.__str__(self)  # KeyError would wrap the message in quotes.


class IncompatibleError(InputError):
    """Two components are each valid but do not work together."""


class MismatchError(InputError):
    """A model cannot be read exactly under these costs. The message says what would help."""


class NotDiagonalError(IncompatibleError, MismatchError):
    """Costs that are not diagonal do not fit, and the model cannot be read under them."""


class TooManyMovesError(InputError):
    """A search is past a stated limit of moves, trees or leaves."""


class SavedFileError(InputError):
    """A file does not hold a saved model that this release can open."""


class PluginError(StrategicError, ValueError):
    """A component returned something that breaks its protocol."""


class PluginLoadError(StrategicError, ImportError):
    """A plugin could not be registered."""


class MissingExtraError(StrategicError, ImportError):
    """An optional dependency is not installed."""


class StrategicWarning(UserWarning):
    """Base of every warning that the library gives."""


class ConvergenceWarning(StrategicWarning):
    """The solver stopped before its tolerance."""


class ConstantClassifierWarning(StrategicWarning):
    """The fitted classifier gives everyone the same outcome."""


class PluginWarning(StrategicWarning):
    """A plugin was left out because it failed to load."""


def callers_level() -> int:
    """The `stacklevel` at which a warning points to the first caller outside the core."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith("strategic_core."):
        frame, level = frame.f_back, level + 1
    return level
