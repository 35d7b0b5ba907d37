"""Reading links: which records are the same link, and what its capacity and delay are."""

from collections import defaultdict, deque
from dataclasses import dataclass
from statistics import median_low

from areaflip.importing import roles
from areaflip.importing.cells import Cells, chosen_columns, tell_unread, text_in
from areaflip.importing.names import Ends, Names
from areaflip.importing.notes import Notes
from areaflip.importing.places import Places
from areaflip.importing.records import Part, RecordTable
from areaflip.importing.roles import Column, Role
from areaflip.importing.settings import ImportSettings
from areaflip.importing.speeds import speed_in
from areaflip.model.geography import FIBRE_US_PER_KM
from areaflip.model.units import MAX_DELAY_US, format_delay

FROM_DISTANCE = "distance"
_DEFAULT_DELAY_US = 1000
_USUAL_UNITS = {roles.DELAY: "1 ms", roles.LENGTH: "1 km"}


@dataclass
class DraftLink:
    """None stands for a value that the file does not give."""

    ends: Ends
    capacity_bps: int | None
    delay_us: int | None
    length_km: float | None
    capacity_is_from_words: bool
    fields: dict[str, str]


def read_links(part: Part, names: Names, settings: ImportSettings, notes: Notes) -> list[DraftLink]:
    table = part.links
    all_ends = names.resolve(table.records, "link")
    word_columns = [] if settings.capacity_from else roles.columns(table.headers, roles.SPEED_WORDS)
    capacity = chosen_columns(table, roles.CAPACITY, settings.capacity_from, "--capacity-from")
    delay, length = _delay_and_length_columns(table, settings.delay_from)
    known = (roles.CAPACITY, roles.DELAY, roles.LENGTH, roles.SPEED_WORDS, roles.NAME)
    tell_unread(table, known, capacity + delay + length, notes, "--capacity-from, --delay-from")
    links, loops = [], 0
    for record, ends, capacity_bps, delay_us, length_km in zip(
        table.records,
        all_ends,
        _quantities(table, roles.CAPACITY, capacity, settings.capacity_unit, notes),
        _quantities(table, roles.DELAY, delay, settings.delay_unit, notes),
        _quantities(table, roles.LENGTH, length, settings.length_unit, notes),
        strict=True,
    ):
        if ends and ends[0] == ends[1]:
            loops += 1
        elif ends:
            words = (text_in(record, [column]) or "" for column in word_columns)
            worded_bps = None if capacity_bps else next(filter(None, map(speed_in, words)), None)
            links.append(
                DraftLink(
                    ends,
                    int(capacity_bps) if capacity_bps else worded_bps,
                    None if delay_us is None else int(delay_us),
                    length_km,
                    worded_bps is not None,
                    record.fields,
                )
            )
    notes.assume("self_loops", loops, "self-loop", "Dropped {}", None)
    links = _merge_directions(links, part.directed, settings.directions, notes)
    worded = sum(link.capacity_is_from_words for link in links)
    message = "Read the capacity of {} from the label, taking the lower end of a range"
    notes.assume("capacity_from_label", worded, "link", message, "--capacity-from")
    return links


def settle_delays(
    links: list[DraftLink], places: Places, settings: ImportSettings, notes: Notes
) -> int:
    """Give a delay to each link with a length. Returns the delay for those that have none."""
    by_length = by_map = raised = 0
    for link in links:
        length_km = places.length_km(*link.ends) if link.length_km is None else link.length_km
        if link.delay_us is None and length_km is not None:
            delay_us = min(round(length_km * FIBRE_US_PER_KM), MAX_DELAY_US)
            link.delay_us = max(delay_us, settings.min_delay_us)
            raised += delay_us < settings.min_delay_us
            by_map += link.length_km is None
            by_length += link.length_km is not None
    in_fibre = f"at {FIBRE_US_PER_KM} us a kilometre"
    line = "great-circle" if places.on_earth else "straight"
    message = f"Took the delay of {{}} from the length in the file, {in_fibre}"
    notes.assume("delay_from_length", by_length, "link", message, "--delay-from")
    message = f"Took the delay of {{}} from the {line} distance, {in_fibre}"
    notes.assume("delay_from_distance", by_map, "link", message, "--delay-from")
    message = f"Gave {format_delay(settings.min_delay_us)} to {{}} with both ends in one place"
    notes.assume("zero_length", raised, "link", message, "--min-delay")

    known = [link.delay_us for link in links if link.delay_us is not None]
    default_us, why = settings.delay_us, ""
    if default_us is None:
        default_us = median_low(known) if known else _DEFAULT_DELAY_US
        why = ", the median of the others," if known else ""
    flag = "--delay, or --km-per-unit" if places.known and not places.on_earth else "--delay"
    message = f"Gave {format_delay(default_us)}{why} to {{}} without a delay or a length"
    notes.assume("no_delay", len(links) - len(known), "link", message, flag)
    return default_us


def _delay_and_length_columns(
    table: RecordTable, name: str | None
) -> tuple[list[Column], list[Column]]:
    """The attribute that ``--delay-from`` names may hold a length instead of a delay."""
    lengths = roles.columns(table.headers, roles.LENGTH)
    if name is None:
        return roles.columns(table.headers, roles.DELAY), lengths
    if name == FROM_DISTANCE:
        return [], lengths
    as_length = roles.named(table.headers, name, roles.LENGTH)[:1]
    if any(c in lengths or roles.is_unit(c.unit or "", roles.LENGTH) for c in as_length):
        return [], as_length
    return chosen_columns(table, roles.DELAY, name, "--delay-from"), []


def _quantities(
    table: RecordTable, role: Role, columns: list[Column], unit: str | None, notes: Notes
) -> list[float | None]:
    cells = Cells(table, role, notes, columns)
    if unit is None:
        usual = _USUAL_UNITS.get(role) or cells.likely_bandwidth_unit()
        unit = table.units.get(role.name, usual)
        message = f"Took a {role.name} of 1 as {unit}, for {{}} without a unit"
        notes.assume(f"{role.name}_unit", len(cells.bare), "value", message, f"--{role.name}-unit")
    return cells.quantities(unit)


def _merge_directions(
    links: list[DraftLink], directed: bool | None, choice: str, notes: Notes
) -> list[DraftLink]:
    """A file that does not say is taken as directed if every link is also listed in reverse."""
    waiting: dict[Ends, deque[DraftLink]] = defaultdict(deque)
    firsts, twins = [], []
    for link in links:
        if opposites := waiting[link.ends[::-1]]:
            twins.append((opposites.popleft(), link))
        else:
            waiting[link.ends].append(link)
            firsts.append(link)
    if directed is None:
        directed = len(twins) == len(firsts)
    if choice == "keep" or (choice == "auto" and not directed):
        message = "Kept {} listed both ways round as parallel links"
        notes.assume("kept_directions", len(twins), "pair", message, "--directions")
        return links
    unequal = 0
    for link, twin in twins:
        unequal += (link.capacity_bps, link.delay_us) != (twin.capacity_bps, twin.delay_us)
        link.capacity_bps = min(filter(None, (link.capacity_bps, twin.capacity_bps)), default=None)
        delays_us = (delay for delay in (link.delay_us, twin.delay_us) if delay is not None)
        link.delay_us = max(delays_us, default=None)
    flag = "--directions"
    notes.assume("merged_directions", len(twins), "link", "Merged the two directions of {}", flag)
    message = "Took the lower capacity and the higher delay for {} whose directions differ"
    notes.assume("unequal_directions", unequal, "link", message, flag)
    message = "Made {} listed in one direction only full duplex"
    notes.assume("one_way", len(firsts) - len(twins), "link", message, flag)
    return firsts
