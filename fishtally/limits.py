"""Sizes past which a request is refused before it exhausts the machine."""

from numbers import Integral

from fishtally.errors import InputError

FILE_BYTES = 8 * 2**30  # Ten million RMIS recoveries are about 2 GB.
UNPACKED_BYTES = 8 * 2**30
GZIP_BYTES = 900 * 10**6  # It is unpacked to learn its size. Ten coastwide years are 0.7 GB.
WORKBOOK_BYTES = 2 * 2**30
ROWS = 20_000_000
CELLS = 5_000_000  # Of a table that is held whole.
COEFFICIENTS = 6000
LEVELS = 10_000  # Of a label that is crossed with itself: 0.8 GB as one matrix.
DRAWS = 1_000_000
NUMBERS = 250_000_000  # 2 GB as one array.


def check_size(size: float, limit: int, what: str, remedy: str) -> None:
    """Refuse a size that is past its limit."""
    if size > limit:
        raise InputError(f"{what}: {size:,.0f} is more than the limit of {limit:,}. {remedy}")


def check_levels(levels: int, what: str, column: str) -> None:
    """Refuse a column with too many distinct values for a square matrix of them."""
    remedy = f"Check that {column!r} is not a column of ids, or merge some of its values."
    check_size(levels, LEVELS, what, remedy)


def check_draws(draws: int, cells: int = 1, name: str = "draws") -> None:
    """Refuse a number of draws that is not sensible, or too many to hold for `cells` values."""
    if not isinstance(draws, Integral) or draws < 2:
        raise InputError(f"{name} is {draws!r}. Give a whole number, 2 or more.")
    check_size(draws, DRAWS, f"The number of {name}", f"Ask for fewer {name}.")
    check_size(
        draws * cells,
        NUMBERS,
        f"Numbers to hold for {cells:,} groups and {draws:,} {name}",
        f"Ask for fewer {name}, or group by fewer columns.",
    )
