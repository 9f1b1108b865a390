"""Queries an endpoint and a cache in front of it with SPARQLWrapper and requests.

Usage: client.py ENDPOINT_URL CACHE_URL
"""

import csv
import io
import sys
from collections import Counter
from typing import Any
from xml.etree import ElementTree

import rdflib
import requests
from SPARQLWrapper import (
    CSV,
    GET,
    JSON,
    POST,
    POSTDIRECTLY,
    RDFXML,
    TURTLE,
    URLENCODED,
    XML,
    SPARQLWrapper,
)

PREFIX = "PREFIX : <http://example.org/>\n"
PATTERN = "{ ?item a :Category3 ; :price ?price FILTER(?price < 900) }"
SELECT = f"{PREFIX}SELECT ?item ?price {PATTERN}"
ASK = f"{PREFIX}ASK {PATTERN}"
CONSTRUCT = f"{PREFIX}CONSTRUCT {{ ?item :costs ?price }} WHERE {PATTERN}"


def fetch(url: str, query: str, form: str, method: str, encoding: str) -> Any:
    client = SPARQLWrapper(url, returnFormat=form)
    client.setQuery(query)
    client.setMethod(method)
    client.setRequestMethod(encoding)
    return client.queryAndConvert()


def items(result: Any, form: str) -> list[str]:
    """The items that a result names, whatever its format."""
    if form == JSON:
        return sorted(row["item"]["value"] for row in result["results"]["bindings"])
    if form == XML:
        return sorted(uri.firstChild.data for uri in result.getElementsByTagName("uri"))
    if form == CSV:
        return sorted(
            row["item"] for row in csv.DictReader(io.StringIO(result.decode()))
        )
    if form == RDFXML:
        return sorted(str(subject) for subject in result.subjects())
    graph = rdflib.Graph().parse(data=result, format="turtle")
    return sorted(str(subject) for subject in graph.subjects())


def truth(result: Any) -> Any:
    """The answer to an ASK, which Virtuoso 7.2.5 gives as a table."""
    if "boolean" in result:
        return result["boolean"]
    return [
        {name: (term["value"], term.get("datatype")) for name, term in row.items()}
        for row in result["results"]["bindings"]
    ]


def check_wrapper(endpoint: str, cache: str) -> None:
    expected = items(fetch(endpoint, SELECT, JSON, GET, URLENCODED), JSON)
    if not expected:
        sys.exit("the endpoint has no items")
    expected_truth = truth(fetch(endpoint, ASK, JSON, GET, URLENCODED))
    cases = [
        (SELECT, JSON),
        (SELECT, XML),
        (SELECT, CSV),
        (CONSTRUCT, RDFXML),
        (CONSTRUCT, TURTLE),
    ]
    for method, encoding in [
        (GET, URLENCODED),
        (POST, URLENCODED),
        (POST, POSTDIRECTLY),
    ]:
        for query, form in cases:
            # A graph has each triple once, however often its row came.
            wanted = expected if query == SELECT else sorted(set(expected))
            if items(fetch(cache, query, form, method, encoding), form) != wanted:
                sys.exit(
                    f"{form} by {method} ({encoding}) differs from the endpoint's rows"
                )
        if truth(fetch(cache, ASK, JSON, method, encoding)) != expected_truth:
            sys.exit(f"ASK by {method} ({encoding}) differs from the endpoint's")


TABLES = [
    "application/sparql-results+json",
    "application/sparql-results+xml",
    "text/csv",
]
GRAPHS = ["application/n-triples", "text/turtle", "application/rdf+xml"]
LANG = "{http://www.w3.org/XML/1998/namespace}lang"


def cell(value: str, language: str | None, datatype: str | None) -> tuple[object, ...]:
    return value, language, None if datatype == str(rdflib.XSD.string) else datatype


def values(response: requests.Response) -> Counter[object]:
    """The rows or triples of a response, as its own format spells them."""
    response.raise_for_status()
    media_type = response.headers["content-type"].split(";")[0]
    if media_type == TABLES[0]:
        return Counter(
            frozenset(
                (name, cell(term["value"], term.get("xml:lang"), term.get("datatype")))
                for name, term in row.items()
            )
            for row in response.json()["results"]["bindings"]
        )
    if media_type == TABLES[1]:
        return Counter(
            frozenset(
                (
                    each.get("name"),
                    cell(
                        each[0].text or "", each[0].get(LANG), each[0].get("datatype")
                    ),
                )
                for each in row
            )
            for row in ElementTree.fromstring(response.content).iterfind(".//{*}result")
        )
    if media_type == TABLES[2]:
        rows = csv.DictReader(io.StringIO(response.content.decode(), newline=""))
        return Counter(frozenset(row.items()) for row in rows)
    graph = rdflib.Graph().parse(data=response.content, format=media_type)
    return Counter(
        (
            s,
            p,
            cell(str(o), o.language, o.datatype and str(o.datatype))
            if isinstance(o, rdflib.Literal)
            else o,
        )
        for s, p, o in graph
    )


def check_requests(endpoint: str, cache: str) -> None:
    """Asks in every format twice over, so that each meets what the others left."""

    def compare(query: str, headers: dict[str, str]) -> str:
        expected, found = (
            requests.get(url, {"query": PREFIX + query}, headers=headers, timeout=60)
            for url in (endpoint, cache)
        )
        status = found.headers["cache-status"]
        if values(found) != values(expected):
            sys.exit(
                f"{query} {headers}\n{status}: {found.text}\nendpoint: {expected.text}"
            )
        return status

    hits = 0
    for name in [
        "real",
        "decimal",
        "flag",
        "day",
        "mixed",
        "text",
        "spaced",
        "tagged",
        "twice",
    ]:
        for query, formats in [
            (f"SELECT ?s ?v {{ ?s :{name} ?v }}", TABLES),
            (f"SELECT ?v {{ :a :{name} ?v }}", TABLES[::-1]),
            (f"CONSTRUCT WHERE {{ ?s :{name} ?v }}", GRAPHS),
            (f"CONSTRUCT WHERE {{ :a :{name} ?v }}", GRAPHS[::-1]),
        ]:
            hits += sum(
                "hit" in compare(query, {"accept": each}) for each in formats * 2
            )
    # With no header of ours: a streamed miss, its hit, and a query that is forwarded.
    long = "SELECT * { ?item :rating 3 ; :label ?label }"
    statuses = [
        compare(query, {}) for query in [long, long, long[:-1] + "FILTER(RAND() < 2) }"]
    ]
    if hits < 100 or [each.split("=")[1] for each in statuses] != [
        "miss",
        "exact",
        "bypass",
    ]:
        sys.exit(f"too little came from the cache: {hits} hits, then {statuses}")


if __name__ == "__main__":
    check_wrapper(*sys.argv[1:])
    check_requests(*sys.argv[1:])
