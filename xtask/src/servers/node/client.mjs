// Queries an endpoint and a cache in front of it with `fetch` and Comunica, on their defaults.
//
// Usage: client.mjs ENDPOINT_URL CACHE_URL

import assert from "node:assert/strict";
import { QueryEngine } from "@comunica/query-sparql";

const [endpoint, cache] = process.argv.slice(2);
const PREFIX = "PREFIX : <http://example.org/> ";
const JSON_ONLY = { headers: { accept: "application/sparql-results+json" } };

/**
 * The items of a result, and the last word of `Cache-Status`.
 * @param {string} url
 * @param {string} query
 * @param {RequestInit} [options]
 */
async function items(url, query, options) {
  const response = await fetch(`${url}?${new URLSearchParams({ query })}`, options);
  const body = /** @type {{results: {bindings: {item: {value: string}}[]}}} */ (
    await response.json()
  );
  return {
    items: body.results.bindings.map((row) => row.item.value).sort(),
    status: response.headers.get("cache-status")?.split("=").at(-1),
    encoding: response.headers.get("content-encoding"),
  };
}

/**
 * Queries with results long enough to be streamed, each with what the cache should do.
 * @param {number} rating
 */
function cases(rating) {
  const pattern = `?item :rating ${rating} ; :label ?label`;
  return [
    ["miss", `${PREFIX}SELECT * { ${pattern} }`],
    ["exact", `${PREFIX}SELECT * { ${pattern} }`],
    ["contained", `${PREFIX}SELECT ?item { ${pattern} }`],
    ["bypass", `${PREFIX}SELECT * { ${pattern} FILTER(RAND() < 2) }`],
  ];
}

for (const [status, query] of cases(1)) {
  const expected = (await items(endpoint, query, JSON_ONLY)).items;
  assert(expected.length > 500, `${query} has too few rows to be streamed`);
  // A forwarded query gets the endpoint's own default format, which need not be JSON.
  const found = await items(cache, query, status === "bypass" ? JSON_ONLY : undefined);
  assert.deepEqual(found, { items: expected, status, encoding: "gzip" }, query);
}

// A browser's cache revalidates like this. Node's `fetch` would add `no-cache` to the condition.
const url = `${cache}?${new URLSearchParams({ query: cases(1)[0][1] })}`;
const tag = (await fetch(url, { method: "HEAD" })).headers.get("etag") ?? "";
const headers = { "if-none-match": tag, "cache-control": "max-age=0" };
assert.equal((await fetch(url, { headers })).status, 304);

const engine = new QueryEngine();
for (const [, query] of cases(2)) {
  const expected = (await items(endpoint, query, JSON_ONLY)).items;
  const rows = await (await engine.queryBindings(query, { sources: [cache] })).toArray();
  assert.deepEqual(rows.map((row) => row.get("item")?.value).sort(), expected, query);
}
const pattern = "{ ?item :rating 4 }";
const expected = (await items(endpoint, `${PREFIX}SELECT * ${pattern}`, JSON_ONLY)).items;
const graph = await engine.queryQuads(`${PREFIX}CONSTRUCT WHERE ${pattern}`, { sources: [cache] });
const subjects = (await graph.toArray()).map((quad) => quad.subject.value);
assert.deepEqual(new Set(subjects), new Set(expected));
