"""Do two SPARQL queries return the same, on any data?

>>> import sparql_qc
>>> sparql_qc.check("ASK { ?x <urn:age> 42 }", "ASK { ?x <urn:age> ?n FILTER(?n > 18) }").verdict
'holds'
"""

from ._native import (
    Catalog,
    Finding,
    Match,
    ParseError,
    Plan,
    Verdict,
    __version__,
    analyze,
    check,
    check_batch,
    duplicates,
    fingerprint,
    fingerprint_batch,
    lint,
    lint_batch,
    normalize,
    read,
    template,
    template_batch,
)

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
