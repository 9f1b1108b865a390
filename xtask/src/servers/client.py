"""Queries an endpoint and a cache in front of it with SPARQLWrapper, and compares them.

Usage: client.py ENDPOINT_URL CACHE_URL
"""

import csv
import io
import sys
from typing import Any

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
    return sorted(line.split()[0].strip("<>") for line in result.decode().splitlines())


def truth(result: Any) -> Any:
    """The answer to an ASK, which Virtuoso 7.2.5 gives as a table."""
    return result["boolean"] if "boolean" in result else result["results"]["bindings"]


def main(endpoint: str, cache: str) -> None:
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
            if items(fetch(cache, query, form, method, encoding), form) != expected:
                sys.exit(
                    f"{form} by {method} ({encoding}) differs from the endpoint's rows"
                )
        if truth(fetch(cache, ASK, JSON, method, encoding)) != expected_truth:
            sys.exit(f"ASK by {method} ({encoding}) differs from the endpoint's")


if __name__ == "__main__":
    main(*sys.argv[1:])
