"""The definitions that one file can see, found by the compiler's rules."""

from collections.abc import Iterator

from mesdsl.lsp.outline import COMPONENTS, PARAMETERS, VALUES, VARIABLES, Entry
from mesdsl.lsp.sources import Source, Texts, library_sources, plant_of, with_used
from mesdsl.lsp.symbols import Definition

Table = dict[str, Definition]


class Project:
    def __init__(self, source: Source, texts: Texts) -> None:
        self.source = source
        own = with_used(source, texts)
        self.sources = own + [each for each in with_used(plant_of(source, texts), texts) if each not in own]
        self._library = _table(library_sources(), COMPONENTS)
        self.components = self._library | _table(self.sources, COMPONENTS)
        self.sites = _table(self.sources, ("site",))

    def named(self, *kinds: str, site: str = "") -> Table:
        """The statements of these kinds in a site, or outside all sites."""
        if not site:
            return _table(self.sources, kinds)
        if site not in self.sites:
            return {}
        source, members = self.sites[site].source, self.sites[site].entry.children
        return {entry.name.text: Definition(source, entry) for entry in members if entry.kind in kinds}

    def qualified(self, *kinds: str) -> Table:
        """Those in every site too, as `north.power`."""
        inner = ((site, self.named(*kinds, site=site)) for site in self.sites)
        return self.named(*kinds) | {
            f"{site}.{name}": d for site, table in inner for name, d in table.items()
        }

    def values(self) -> Table:
        """A let in a site is plant-wide."""
        return {each.entry.name.text: each for each in self.qualified(*VALUES).values()}

    def includable(self, within: Definition) -> Table:
        """A user's component shadows the library's, except from the library and from within itself."""
        if within.source in library_sources():
            return self._library
        return self._library | {name: d for name, d in self.components.items() if d != within}

    def members(self, component: Definition | None) -> Table:
        """Its ports, parameters, variables and lets. Its own replace those that it includes."""
        table: Table = {}
        for each in self.with_included(component) if component else ():
            for entry in each.entry.walk():
                if entry.kind in ("port", "let", *PARAMETERS, *VARIABLES):
                    table.setdefault(entry.name.text, Definition(each.source, entry))
        return table

    def members_of(self, instance: Entry) -> Table:
        return self.members(self.components.get(instance.after(":")))

    def with_included(self, component: Definition) -> list[Definition]:
        found = [component]
        for each in found:
            includes = (entry.name.text for entry in each.entry.walk() if entry.kind == "include")
            parts = (self.includable(each).get(name) for name in includes)
            found += [part for part in parts if part and part not in found]
        return found

    def includers(self, part: Definition) -> Iterator[Definition]:
        return (each for each in self.components.values() if part in self.with_included(each)[1:])

    def emissions(self) -> Table:
        return {
            entry.name.text: Definition(component.source, entry)
            for component in self.components.values()
            for entry in component.entry.walk()
            if entry.kind == "emits"
        }


def _table(sources: list[Source], kinds: tuple[str, ...]) -> Table:
    table: Table = {}
    for source in sources:
        for entry in source.statements(*kinds):
            table.setdefault(entry.name.text, Definition(source, entry))
    return table
