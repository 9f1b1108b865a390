"""Do two SPARQL queries return the same, on any data?

>>> import sparql_qc
>>> sparql_qc.check("ASK { ?x <urn:age> 42 }", "ASK { ?x <urn:age> ?n FILTER(?n > 18) }").verdict
'holds'
"""

from ._native import (
    Catalog,
    Match,
    ParseError,
    Plan,
    Verdict,
    __version__,
    check,
    check_batch,
    normalize,
)

__all__ = [
    "Catalog",
    "Match",
    "ParseError",
    "Plan",
    "Verdict",
    "__version__",
    "check",
    "check_batch",
    "normalize",
]
