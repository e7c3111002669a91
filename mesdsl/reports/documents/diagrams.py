"""Writes the prosumer graph for Mermaid and Graphviz. Names enter only as quoted labels."""

from collections.abc import Iterator
from dataclasses import dataclass

from mesdsl.codegen.text import comment
from mesdsl.plant.graph import Plant

SIGNATURE = "Written by mesc export, which replaces this file when it runs again."
_COLOURS = {"Electricity": "#c98a00", "Fuel": "#7557a8", "Water": "#d1495b", "Cooling": "#2b8cbe"}


@dataclass(frozen=True)
class _Node:
    key: str
    lines: tuple[str, str]
    carrier: str = ""  # of a bus


@dataclass(frozen=True)
class _Edge:
    tail: str
    head: str
    port: str
    both_ways: bool
    colour: str


def carrier_colour(carrier: str) -> str:
    return _COLOURS.get(carrier, "#5f6b7a")


def mermaid(plant: Plant) -> str:
    lines = [f"%% {SIGNATURE}", "flowchart LR"]
    for number, (site, nodes) in enumerate(_nodes_by_site(plant).items()):
        drawn = [
            f"{node.key}([{label}]):::{node.carrier}" if node.carrier else f"{node.key}[{label}]"
            for node in nodes
            for label in [_mermaid_label(*node.lines)]
        ]
        if site:
            drawn = [f"subgraph site{number} [{_mermaid_label(site)}]", *(f"  {d}" for d in drawn), "end"]
        lines += [f"  {line}" for line in drawn]
    edges = list(_edges(plant))
    lines += [f"  {e.tail} {'<' * e.both_ways}-->|{_mermaid_label(e.port)}| {e.head}" for e in edges]
    for carrier in dict.fromkeys(bus.carrier for bus in plant.buses):
        colour = carrier_colour(carrier)
        lines.append(f"  classDef {carrier} fill:{colour},stroke:{colour},color:#fff")
        if numbers := [str(number) for number, edge in enumerate(edges) if edge.colour == colour]:
            lines.append(f"  linkStyle {','.join(numbers)} stroke:{colour},stroke-width:2px")
    return "\n".join([*lines, ""])


def dot(plant: Plant) -> str:
    lines = [
        'graph [rankdir=LR, fontname="Helvetica"]',
        'node [shape=box, style=rounded, fontname="Helvetica"]',
        'edge [penwidth=2, fontsize=10, fontname="Helvetica"]',
    ]
    for number, (site, nodes) in enumerate(_nodes_by_site(plant).items()):
        drawn = [f"{node.key} [label={_dot_label(*node.lines)}{_dot_style(node)}]" for node in nodes]
        if site:
            inside = [f"label={_dot_label(site)}", *drawn]
            drawn = [f"subgraph cluster_{number} {{", *(f"  {line}" for line in inside), "}"]
        lines += drawn
    lines += [
        f'{e.tail} -> {e.head} [label={_dot_label(e.port)}, color="{e.colour}"{", dir=both" * e.both_ways}]'
        for e in _edges(plant)
    ]
    opening = [f"// {SIGNATURE}", f"digraph {_dot_label(plant.name)} {{"]
    return "\n".join([*opening, *(f"  {line}" for line in lines), "}", ""])


def _nodes_by_site(plant: Plant) -> dict[str, list[_Node]]:
    sites: dict[str, list[_Node]] = {}
    for number, bus in enumerate(plant.buses):
        lines = (bus.name.removeprefix(f"{bus.site}."), bus.carrier)
        sites.setdefault(bus.site, []).append(_Node(f"bus{number}", lines, bus.carrier))
    for number, instance in enumerate(plant.components):
        fleet = "" if instance.count is None else f"{instance.count} x "
        lines = (instance.name.removeprefix(f"{instance.site}."), fleet + instance.type)
        sites.setdefault(instance.site, []).append(_Node(f"unit{number}", lines))
    return sites


def _edges(plant: Plant) -> Iterator[_Edge]:
    keys = {bus: f"bus{number}" for number, bus in enumerate(plant.buses)}
    for number, instance in enumerate(plant.components):
        for port in instance.ports:
            ends = (keys[port.bus], f"unit{number}")
            tail, head = reversed(ends) if port.direction == "out" else ends
            yield _Edge(tail, head, port.name, port.direction == "inout", carrier_colour(port.bus.carrier))


def _mermaid_label(*lines: str) -> str:
    """Mermaid reads Markdown in labels, where an underscore at the edge of a word begins italics."""

    def plain(line: str) -> str:
        kept = " _" if "__" not in f"_{line}_".replace(" ", "_") else " "
        return "".join(c if c.isalnum() or c in kept else f"#{ord(c)};" for c in line)

    return f'"{"<br/>".join(map(plain, lines))}"'


def _dot_label(*lines: str) -> str:
    printable = map(comment, lines)
    return '"' + "\\n".join(line.replace("\\", "\\\\").replace('"', '\\"') for line in printable) + '"'


def _dot_style(node: _Node) -> str:
    colour = carrier_colour(node.carrier)
    return f', shape=ellipse, style=filled, color="{colour}", fontcolor=white' if node.carrier else ""
