"""Prints the mean microseconds of `check` in the best of three passes, and its verdicts."""

import json
import sys
import timeit
from pathlib import Path

import sparql_qc

PAIRS: list[list[str]] = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))


def verdicts() -> list[str]:
    return [sparql_qc.check(sub, super_, "same", True, "wikidata").verdict for sub, super_ in PAIRS]


seconds = min(timeit.repeat(verdicts, number=1, repeat=3))
print(json.dumps([seconds * 1e6 / len(PAIRS), verdicts()]))
