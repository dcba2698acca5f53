"""The columns of an input table, and how a user's headers are matched to them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from fishtally.errors import closest, fold, listing

_DENIAL = re.compile(
    r"un(mark|clip|tag|read|aged|sampl)|no[nt]?[ _]?(mark|clip|tag|read|aged|sampl)", re.IGNORECASE
)
_BARE_ERRORS = {"cv": "cv", "var": "variance", "variance": "variance"} | dict.fromkeys(
    ("se", "stderr", "stderror", "standarderror"), "se"
)


@dataclass(frozen=True)
class Schema:
    """One kind of input table.

    Attributes
    ----------
    name : str
        The table's name, which is also the file name that wins in a folder.
    required, optional : tuple of str
        The roles that columns play.
    aliases : mapping
        Other headers that are known to mean a role.
    labels : bool
        Whether further columns are kept, as labels. Agency formats skip them unread.
    key : str, optional
        The role by which other tables refer to this one's rows.
    may_be_blank : tuple of str
        The required roles in which a blank has a meaning.
    other_name : str, optional
        Another file name that counts as the table's own.
    """

    name: str
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)
    labels: bool = True
    key: str | None = None
    may_be_blank: tuple[str, ...] = ()
    other_name: str | None = None

    @property
    def roles(self) -> tuple[str, ...]:
        """Every role, required or not."""
        return self.required + self.optional

    @property
    def estimates(self) -> list[str]:
        """The inputs that may be given with an error, such as ``catch``."""
        return [role.removesuffix("_cv") for role in self.optional if role.endswith("_cv")]

    @property
    def known(self) -> tuple[str, ...]:
        """The roles, and the standard error and the variance that may stand for any CV."""
        errors = (f"{x}_{kind}" for x in self.estimates for kind in ("se", "variance"))
        return (*self.roles, *errors)

    def rename(
        self, headers: Sequence[object], columns: Mapping[str, Sequence[str]] | None = None
    ) -> list[str]:
        """Give each header its role's name. `columns` maps roles to the user's own headers."""
        names = [str(header).strip() for header in headers]
        present = {fold(name) for name in names}
        chosen: dict[str, str] = {}
        for role, given in (columns or {}).items():
            if role in self.known and (own := [x for x in map(fold, given) if x in present]):
                chosen |= dict.fromkeys(own, role)  # Two in one table clash, and are refused.
        free = [role for role in self.known if role not in chosen.values()]
        aliases = {
            fold(alias): role
            for alias, role in (_error_aliases(self.known) | dict(self.aliases)).items()
            if role in free and fold(role) not in present
        }
        # A column that has lost its role to the user's choice stays on as a label.
        displaced = {fold(role): f"{role}_original" for role in chosen.values()}
        roles = displaced | aliases | {fold(role): role for role in free} | chosen
        return [roles.get(fold(name), name) for name in names]

    def missing(self, names: Sequence[str]) -> list[str]:
        """List the required roles that no column plays."""
        return [role for role in self.required if role not in names]

    def explain_error(self, header: str, names: Sequence[str]) -> str | None:
        """Say how to use a column such as a bare ``SE``, if it may be the error of an input."""
        if not (kind := _BARE_ERRORS.get(fold(header))):
            return None
        for estimate in self.estimates:
            if any(f"{estimate}_{other}" in names for other in _BARE_ERRORS.values()):
                continue
            if estimate in names:
                return f"If of the {estimate}, pass {column_option(f'{estimate}_{kind}', header)}."
            if estimate not in self.roles:  # The table has its reciprocal, whose SE is another.
                return f"If of a fraction, give that fraction's CV in a column {estimate}_cv."
        return None

    def explain_missing(self, names: Sequence[str]) -> str:
        """Say which columns are missing, and what to type if they go by other names."""
        spare = [name for name in names if name and name not in self.known]
        sentences = []
        for role in self.missing(names):
            likely = [name for name in spare if not _DENIAL.match(name)]
            guess = closest(role, likely, 0.75) or next(
                (x for x in likely if fold(role) in fold(x)), None
            )
            sentences.append(
                f"There is no column {role!r}. Did you mean {guess!r}? "
                f"Then pass {column_option(role, guess)}."
                if guess
                else f"There is no column {role!r}. Add it, or pass --column {role}=HEADER."
            )
        return f"{' '.join(sentences)} The columns found are: {listing(filter(None, names), 12)}."


def _error_aliases(roles: Sequence[str]) -> dict[str, str]:
    """Give the usual ways to write ``catch_cv``, ``catch_se`` and ``catch_variance``."""
    aliases: dict[str, str] = {}
    for role in roles:
        estimate, _, kind = role.rpartition("_")
        for word in {"cv": ["cv"], "se": ["se"], "variance": ["var", "variance"]}.get(kind, []):
            aliases |= {f"{word}_{estimate}": role, f"{estimate}_{word}": role}
    return aliases


def column_option(role: str, header: str) -> str:
    """Write the option that assigns a header to a role, as it must be typed."""
    pair = f"{role}={header}"
    return f"--column {pair}" if header.isidentifier() else f'--column "{pair}"'
