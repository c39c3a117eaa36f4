"""A device is its name within its site. A name that several sites use becomes `SITE/NAME`."""

import shlex
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from stream_dmst._formats.builder import Builder
from stream_dmst._formats.cables.ports import port_id
from stream_dmst._formats.columns import SIDES, Columns
from stream_dmst._formats.listing import Listing
from stream_dmst._formats.lookalikes import warn_of_lookalikes
from stream_dmst._formats.problems import FormatError, quoted


class _Mention(NamedTuple):
    """One end of one row."""

    side: int
    row: int
    name: str
    site: str
    port: str


def qualify_names(builder: Builder, links: Listing, columns: Columns) -> None:
    given = [at for at in columns.pair("site") if at is not None]
    if not given:
        return
    pairs = list(_mentions(links, columns))
    sites = defaultdict(set)
    for end, _ in pairs:
        if end.site:
            sites[end.name].add(end.site)
    _place_neighbours(builder, pairs, sites, links.headings[given[0]])
    for end, other in pairs:
        if len(own := sites.get(end.name, ())) < 2:
            continue
        # A device is not its own neighbour, so the same name means the one at another site.
        choices = {*own} - {other.site} if end.name == other.name else {*own} & {other.site}
        if not end.site and len(choices) != 1:
            raise FormatError(
                f"{links.place(end.row)}: {quoted(end.name)} could be at "
                f"{' or '.join(map(quoted, sorted(own)[:3]))}; name the column with this "
                f"end's site, with --column {SIDES[end.side]}_site=NAME"
            )
        name = f"{end.site or choices.pop()}/{end.name}"
        links.columns[columns.at[SIDES[end.side]]][end.row] = name
    repeated = sum(len(own) > 1 for own in sites.values())
    if repeated:  # which hides look-alike names from the builder's own check
        warn_of_lookalikes(dict.fromkeys(end.name for end, _ in pairs), builder.warn)
        all_sites = dict.fromkeys(end.site for end, _ in pairs)
        warn_of_lookalikes(all_sites, builder.warn, what="sites")
    builder.tally["name", "found at several sites, and written as SITE/NAME"] += repeated


def _mentions(links: Listing, columns: Columns) -> Iterator[tuple[_Mention, _Mention]]:
    """Each end of each row, with the other end."""
    names = [links.columns[columns.at[side]] for side in SIDES]
    sites, ports = ([links.texts(at) for at in columns.pair(of)] for of in ("site", "port"))
    spellings: dict[str, str] = {}
    for row in range(len(links)):
        near, far = (
            _Mention(
                side,
                row,
                names[side][row],
                spellings.setdefault(sites[side][row].casefold(), sites[side][row]),
                port_id(ports[side][row]),
            )
            for side in (0, 1)
        )
        yield from ((near, far), (far, near))


def _place_neighbours(
    builder: Builder,
    pairs: list[tuple[_Mention, _Mention]],
    sites: dict[str, set[str]],
    heading: str,
) -> None:
    """Add to `sites` the ends without a site that must be at the other end's."""
    seen_from, at_port = defaultdict(set), defaultdict(set)
    for end, other in pairs:
        if other.site and not end.site:
            seen_from[end.name].add(other.site)
        known = sites.get(other.name, ())
        if end.port and (site := other.site or (min(known) if len(known) == 1 else end.site)):
            at_port[end.name, end.port].add(site)
    # One port cannot have cables from two sites.
    repeated = {e.name for e, _ in pairs if not e.site and len(at_port[e.name, e.port]) > 1}
    for name, found in seen_from.items():
        if name in repeated or ("namespace" in heading.lower() and len(sites.get(name, ())) != 1):
            sites[name] |= found
        elif name not in sites and len(found) > 1:
            flag = shlex.quote(f"dst_site={heading}")
            builder.note(
                "several sites have a neighbour of this name, which is read as one device; "
                f"if each has its own, give --column {flag}",
                quoted(name),
            )
