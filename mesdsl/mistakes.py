"""Collects mistakes, so that independent ones are reported together and their echoes are not."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

from mesdsl.deadline import check_deadline
from mesdsl.errors import Code, Diagnostic, InputError, Span, coded, fault

T = TypeVar("T")


class Mistake(Exception):
    """A fault found by code that does not know its place. `located` adds that."""

    def __init__(self, message: str, hint: str = "", code: Code | None = None) -> None:
        super().__init__(message)
        self.message, self.hint, self.code = message, hint, code


class Skipped(Exception):
    """The work rests on something whose fault has been reported."""


class located:
    """Gives its place to a Mistake in the block. It wraps every node's evaluation, so it is no generator."""

    def __init__(self, span: Span) -> None:
        self._span = span

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if isinstance(error, Mistake):
            raise fault(error.message, self._span, error.hint, error.code) from None


class Report:
    def __init__(self) -> None:
        self._found: dict[Diagnostic, None] = {}
        self._too_deep = False
        self.said = 0  # how many diagnostics were added, with repeats
        self.faults = 0  # counts repeats and skipped work too

    def add(self, *diagnostics: Diagnostic) -> None:
        self._found.update(dict.fromkeys(diagnostics))
        self.said += len(diagnostics)
        self.faults += sum(diagnostic.severity == "error" for diagnostic in diagnostics)

    def error(self, message: str, span: Span | None, hint: str = "") -> None:
        self.add(Diagnostic(message, span, hint))

    def warn(self, message: str, span: Span | None, hint: str = "", code: Code | None = None) -> None:
        self.add(Diagnostic(message, span, hint, "warning", code))

    @contextmanager
    def catching(self, span: Span) -> Iterator[None]:
        """Note what goes wrong in the block, at `span` unless it has a place, and go on after it."""
        check_deadline()
        try:
            yield
        except Mistake as mistake:
            self.add(Diagnostic(mistake.message, span, mistake.hint, code=mistake.code))
        except InputError as error:
            self.add(*error.diagnostics)
        except Skipped:
            self.faults += 1
        except RecursionError:
            self.faults += 1
            if not self._too_deep:  # the rest of the chain would say it again
                self.error("this rests on too long a chain of definitions", span, "shorten the chain")
                self._too_deep = True

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return in_source_order(*coded(Code.PLANT, self._found))


def in_source_order(*diagnostics: Diagnostic) -> tuple[Diagnostic, ...]:
    def place(diagnostic: Diagnostic) -> tuple[bool, str, int, int]:
        span = diagnostic.span or Span("")
        return diagnostic.severity != "error", span.file, span.line, span.column

    return tuple(sorted(diagnostics, key=place))


class Once(Generic[T]):
    """Works out each definition on first use, so their order does not matter, and finds cycles."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self.results: dict[Hashable, T] = {}
        self._failed: set[Hashable] = set()
        self._open: list[Hashable] = []

    def get(self, key: Hashable, span: Span, work: Callable[[], T]) -> T:
        if key in self.results:
            return self.results[key]
        if key in self._open:
            cycle = " -> ".join(map(str, [*self._open[self._open.index(key) :], key]))
            raise fault(f"cyclic definition: {cycle}", span, "a definition cannot depend on itself")
        if key not in self._failed:
            self._open.append(key)
            try:
                with self._report.catching(span):
                    self.results[key] = work()
            finally:
                self._open.pop()
        if key not in self.results:
            self._failed.add(key)
            raise Skipped
        return self.results[key]
