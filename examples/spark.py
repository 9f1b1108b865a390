"""Counts the distinct queries and the templates of a log with PySpark.

    spark-submit examples/spark.py 'logs/*.jsonl.gz'

The log is JSON Lines with a `query` field. Each worker needs the package `sparql_qc`.
"""

import sys
from collections.abc import Iterable, Iterator
from itertools import islice

import sparql_qc
from pyspark.sql import Row, SparkSession


def forms(rows: Iterable[Row]) -> Iterator[tuple[str, str]]:
    """The fingerprint and the template of each text that is a query."""
    texts = (row.query for row in rows)
    while batch := list(islice(texts, 10_000)):
        for fingerprint, template in zip(
            sparql_qc.fingerprint_batch(batch), sparql_qc.template_batch(batch)
        ):
            if fingerprint and template:
                yield fingerprint, template


spark = SparkSession.builder.appName("sparql-qc").getOrCreate()
texts = spark.read.json(sys.argv[1]).select("query").distinct()
queries = texts.rdd.mapPartitions(forms).cache()

print("equivalence classes:", queries.keys().distinct().count())
print("templates:", queries.values().distinct().count())
