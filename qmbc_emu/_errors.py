"""The package's exceptions. The Rust core raises them too."""

from errno import EIO, EROFS


class QmbcError(Exception):
    """The base of every error that this package raises."""


class InputError(QmbcError, ValueError):
    """A value, array or file is not acceptable. Nothing was changed."""


class RuleError(QmbcError):
    """A strict chip was asked to break a rule of NAND flash. Nothing was changed."""


class ImageError(QmbcError):
    """An image is missing, foreign, damaged, too new or in use, or could not be written."""


class UncorrectableError(QmbcError):
    """Data was asked of a page that could not be decoded."""


class PageLost(UncorrectableError, OSError):
    """A drive's I/O error: a page cannot be read, or cannot be told from an older version."""

    errno = EIO


class DriveReadOnly(QmbcError, OSError):
    """A drive takes no writes: it is worn out or damaged, or its image is open for reading."""

    errno = EROFS


class OperationFailed(QmbcError):
    """The chip reported a failed program or erase."""


class PowerLoss(QmbcError):
    """Power was cut during this operation, or is still off."""


class BusError(QmbcError):
    """The ONFI bus got a byte that its state does not allow, or the SPI bus raised a mistake."""


class AssumptionWarning(UserWarning):
    """A file left something unsaid or cannot say it, or a scenario's step came to nothing."""
