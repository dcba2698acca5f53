"""The columns of an input table, and how a user's headers are matched to them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from fishtally.errors import closest, fold, listing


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
    ignorable : bool
        Whether the table's reader has ``--ignore``, for a message to point to.
    """

    name: str
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)
    labels: bool = True
    ignorable: bool = False

    @property
    def roles(self) -> tuple[str, ...]:
        """Every role, required or not."""
        return self.required + self.optional

    def rename(
        self, headers: Sequence[object], columns: Mapping[str, str] | None = None
    ) -> list[str]:
        """Give each header its role's name. `columns` maps roles to the user's own headers."""
        names = [str(header).strip() for header in headers]
        present = {fold(name) for name in names}
        chosen = {
            fold(header): role
            for role, header in (columns or {}).items()
            if role in self.roles and fold(header) in present
        }
        free = [role for role in self.roles if role not in chosen.values()]
        aliases = {
            fold(alias): role
            for alias, role in self.aliases.items()
            if role in free and fold(role) not in present
        }
        # A column that has lost its role to the user's choice stays on as a label.
        displaced = {fold(role): f"{role}_original" for role in chosen.values()}
        roles = displaced | aliases | {fold(role): role for role in free} | chosen
        return [roles.get(fold(name), name) for name in names]

    def missing(self, names: Sequence[str]) -> list[str]:
        """List the required roles that no column plays."""
        return [role for role in self.required if role not in names]

    def explain_missing(self, names: Sequence[str]) -> str:
        """Say which columns are missing, and what to type if they go by other names."""
        spare = [name for name in names if name and name not in self.roles]
        sentences = []
        for role in self.missing(names):
            guess = closest(role, spare) or next((n for n in spare if fold(role) in fold(n)), None)
            sentences.append(
                f"There is no column {role!r}. Did you mean {guess!r}? "
                f"Then pass {column_option(role, guess)}."
                if guess
                else f"There is no column {role!r}. Add it, or pass --column {role}=HEADER."
            )
        return f"{' '.join(sentences)} The columns found are: {listing(filter(None, names), 12)}."


def column_option(role: str, header: str) -> str:
    """Write the option that assigns a header to a role, as it must be typed."""
    pair = f"{role}={header}"
    return f"--column {pair}" if header.isidentifier() else f'--column "{pair}"'
