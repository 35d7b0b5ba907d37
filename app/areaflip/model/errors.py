"""The errors that reach a user, and help in wording them."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

_MAX_PROBLEMS_SHOWN = 200


class AreaflipError(Exception):
    """Something went wrong that the message explains in full. Commands exit with 1."""


class InputError(AreaflipError):
    """A file, an argument or the machine's set-up must be mended. Commands exit with 2."""


def listed(problems: Sequence[str], source: str) -> InputError:
    """One error with a line for each problem."""
    lines = list(map(visible, problems[:_MAX_PROBLEMS_SHOWN]))
    if (hidden := len(problems) - len(lines)) > 0:
        lines.append(f"{source}: and {hidden:,} more")
    return InputError("\n".join(lines))


def visible(message: str) -> str:
    r"""A message on one line, with control characters and invisible ones written as escapes.

    >>> print(visible("a\tb"))
    a\tb
    """
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in message)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or nothing when none is near.

    >>> did_you_mean("Tokio", ["Osaka", "Tokyo"])
    ' Did you mean "Tokyo"?'
    """
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(word.casefold(), by_folded, n=1)
    return f' Did you mean "{by_folded[nearest[0]]}"?' if nearest else ""


def counted(number: int, noun: str) -> str:
    """A number with its noun.

    >>> counted(1, "switch"), counted(1200, "switch")
    ('1 switch', '1,200 switches')
    """
    ending = "" if number == 1 else "es" if noun.endswith("ch") else "s"
    return f"{number:,} {noun}{ending}"


def first_few(names: Sequence[str], most: int = 5) -> str:
    """The start of a list of names, for a message that has given their number.

    >>> first_few(["a", "b", "c"], most=2)
    'a, b, ...'
    """
    return ", ".join(names[:most]) + (", ..." if names[most:] else "")
