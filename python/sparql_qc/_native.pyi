import os
from collections.abc import Iterable, Sequence
from typing import Any, Literal, TypeAlias, final

__all__ = [
    "Catalog",
    "Finding",
    "Match",
    "ParseError",
    "Plan",
    "Verdict",
    "__version__",
    "analyze",
    "check",
    "check_batch",
    "duplicates",
    "fingerprint",
    "fingerprint_batch",
    "lint",
    "lint_batch",
    "normalize",
    "read",
    "template",
    "template_batch",
]

__version__: str

_Relation: TypeAlias = Literal["contained", "subsumed", "equivalent", "same"]
_Dialect: TypeAlias = Literal["standard", "virtuoso", "dbpedia", "wikidata"]

class ParseError(ValueError): ...

@final
class Verdict:
    @property
    def verdict(self) -> Literal["holds", "fails", "unknown", "error"]: ...
    @property
    def mappings(self) -> list[dict[str, str]] | None: ...
    @property
    def counterexample(self) -> str | None: ...
    @property
    def side(self) -> Literal["sub", "super"] | None: ...
    @property
    def contains(self) -> Literal["sub", "super", "both"] | None: ...
    @property
    def empty(self) -> Literal["sub", "super", "both"] | None: ...
    @property
    def differences(self) -> list[dict[str, str | None]] | None: ...
    @property
    def missing_fact(self) -> str | None: ...
    @property
    def reason(self) -> str | None: ...
    def __bool__(self) -> bool: ...

def check(
    sub: str,
    super_: str,
    relation: _Relation = "contained",
    rename: bool = False,
    dialect: _Dialect = "standard",
    *,
    schema: str | None = None,
    constraints: bool = False,
    ignore_extra_columns: bool = False,
    base: str | None = None,
    prefixes: dict[str, str] | None = None,
    budget: int | None = None,
) -> Verdict: ...
def check_batch(
    pairs: Iterable[Sequence[str | None]],
    relation: _Relation = "contained",
    rename: bool = False,
    dialect: _Dialect = "standard",
    *,
    schema: str | None = None,
    constraints: bool = False,
    ignore_extra_columns: bool = False,
    base: str | None = None,
    prefixes: dict[str, str] | None = None,
    budget: int | None = None,
) -> list[Verdict]: ...
def normalize(
    query: str,
    dialect: _Dialect = "standard",
    *,
    canonical: bool = False,
    base: str | None = None,
    prefixes: dict[str, str] | None = None,
) -> str: ...

@final
class Match:
    @property
    def key(self) -> str: ...
    @property
    def text(self) -> str: ...
    @property
    def residual(self) -> list[str] | None: ...

@final
class Plan:
    @property
    def query(self) -> str: ...
    @property
    def views(self) -> list[str]: ...
    @property
    def whole(self) -> bool: ...

@final
class Catalog:
    def __new__(
        cls,
        dialect: _Dialect = "standard",
        *,
        base: str | None = None,
        prefixes: dict[str, str] | None = None,
    ) -> Catalog: ...
    @staticmethod
    def open(
        path: str | os.PathLike[str],
        dialect: _Dialect = "standard",
        *,
        base: str | None = None,
        prefixes: dict[str, str] | None = None,
    ) -> Catalog: ...
    def save(self, path: str | os.PathLike[str]) -> None: ...
    def put(self, key: str, text: str) -> bool: ...
    def remove(self, key: str) -> bool: ...
    def get(self, key: str) -> str | None: ...
    def keys(self, prefix: str = "") -> list[str]: ...
    def lookup(
        self,
        text: str,
        match: Literal["pattern", "contains", "answers"] = "pattern",
        *,
        schema: str | None = None,
        budget: int | None = None,
        ranked: bool = False,
    ) -> list[Match]: ...
    def plan(
        self,
        text: str,
        *,
        sizes: dict[str, int] | None = None,
        schema: str | None = None,
        budget: int | None = None,
    ) -> Plan: ...
    def __len__(self) -> int: ...
    def __contains__(self, key: str, /) -> bool: ...

@final
class Finding:
    def __init__(self, rule: str, message: str, line: int, column: int) -> None: ...
    @property
    def rule(self) -> str: ...
    @property
    def message(self) -> str: ...
    @property
    def line(self) -> int: ...
    @property
    def column(self) -> int: ...

def fingerprint(
    query: str,
    dialect: _Dialect = "standard",
    *,
    base: str | None = None,
    prefixes: dict[str, str] | None = None,
) -> str: ...
def fingerprint_batch(
    queries: Iterable[str | None],
    dialect: _Dialect = "standard",
    *,
    base: str | None = None,
    prefixes: dict[str, str] | None = None,
) -> list[str | None]: ...
def template(
    query: str,
    dialect: _Dialect = "standard",
    *,
    base: str | None = None,
    prefixes: dict[str, str] | None = None,
) -> str: ...
def template_batch(
    queries: Iterable[str | None],
    dialect: _Dialect = "standard",
    *,
    base: str | None = None,
    prefixes: dict[str, str] | None = None,
) -> list[str | None]: ...
def duplicates(
    queries: Iterable[str | None],
    dialect: _Dialect = "standard",
    *,
    base: str | None = None,
    prefixes: dict[str, str] | None = None,
) -> list[list[int]]: ...
def lint(
    query: str,
    dialect: _Dialect = "standard",
    *,
    schema: str | None = None,
    constraints: bool = False,
    allow: Sequence[str] = ...,
    base: str | None = None,
    prefixes: dict[str, str] | None = None,
) -> list[Finding]: ...
def lint_batch(
    queries: Iterable[str | None],
    dialect: _Dialect = "standard",
    *,
    schema: str | None = None,
    constraints: bool = False,
    allow: Sequence[str] = ...,
    base: str | None = None,
    prefixes: dict[str, str] | None = None,
) -> list[list[Finding] | None]: ...
def read(
    path: str | os.PathLike[str], *, field: str | None = None, encoding: str | None = None
) -> list[tuple[str, str]]: ...
def analyze(
    *paths: str | os.PathLike[str],
    dialect: _Dialect = "standard",
    memory: int = ...,
    field: str | None = None,
    encoding: str | None = None,
    base: str | None = None,
    prefixes: dict[str, str] | None = None,
) -> dict[str, Any]: ...
