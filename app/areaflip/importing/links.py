"""Links: which records are one cable, and how fast and how long each is."""

from collections import defaultdict, deque
from dataclasses import dataclass
from statistics import median_low

from areaflip.importing import roles
from areaflip.importing.cells import Cells, chosen_columns, text_in
from areaflip.importing.names import Ends, Names
from areaflip.importing.notes import Notes
from areaflip.importing.places import Places
from areaflip.importing.records import Part, Table
from areaflip.importing.settings import Settings
from areaflip.importing.speeds import speed_in
from areaflip.model.geography import FIBRE_US_PER_KM
from areaflip.model.units import MAX_DELAY_US, format_delay

FROM_DISTANCE = "distance"
_DEFAULT_DELAY_US = 1000


@dataclass
class DraftLink:
    """None stands for a value that the file does not give."""

    ends: Ends
    capacity_bps: int | None
    delay_us: int | None
    length_km: float | None
    capacity_is_from_words: bool
    fields: dict[str, str]


def read_links(part: Part, names: Names, settings: Settings, notes: Notes) -> list[DraftLink]:
    table = part.links
    all_ends = names.resolve(table.records, "link")
    word_columns = [] if settings.capacity_from else roles.columns(table.headers, roles.SPEED_WORDS)
    links, loops = [], 0
    for record, ends, capacity_bps, delay_us, length_km in zip(
        table.records,
        all_ends,
        _capacities(table, settings, notes),
        _delays(table, settings, notes),
        _lengths(table, notes),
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


def settle_delays(links: list[DraftLink], places: Places, settings: Settings, notes: Notes) -> int:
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


def _capacities(table: Table, settings: Settings, notes: Notes) -> list[float | None]:
    columns = chosen_columns(table, roles.CAPACITY, settings.capacity_from, "--capacity-from")
    cells = Cells(table, roles.CAPACITY, notes, columns)
    unit = settings.capacity_unit or cells.likely_bandwidth_unit()
    if not settings.capacity_unit:
        message = f"Took a capacity of 1 as {unit}, for {{}} without a unit"
        notes.assume("capacity_unit", len(cells.bare), "value", message, "--capacity-unit")
    return cells.quantities(unit)


def _delays(table: Table, settings: Settings, notes: Notes) -> list[float | None]:
    if settings.delay_from == FROM_DISTANCE:
        return [None] * len(table.records)
    columns = chosen_columns(table, roles.DELAY, settings.delay_from, "--delay-from")
    cells = Cells(table, roles.DELAY, notes, columns)
    unit = settings.delay_unit or table.units.get("delay", "1 ms")
    if not settings.delay_unit:
        message = f"Took a delay of 1 as {unit}, for {{}} without a unit"
        notes.assume("delay_unit", len(cells.bare), "value", message, "--delay-unit")
    return cells.quantities(unit)


def _lengths(table: Table, notes: Notes) -> list[float | None]:
    return Cells(table, roles.LENGTH, notes).quantities("1 km")


def _merge_directions(
    links: list[DraftLink], directed: bool | None, choice: str, notes: Notes
) -> list[DraftLink]:
    """Where a file does not say, it lists directions if every link has an opposite twin."""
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
