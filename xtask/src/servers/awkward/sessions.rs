//! Sessions: a few queries, and then many that might be answered from their results.

use super::data::{COLUMNS, SUBJECTS};
use super::expressions::{Over, constant, pick};
use fastrand::Rng;

// In these forms `$P` and `$Q` are the session's predicates, `$TEST` and `$VALUE` are expressions
// over `?v`, `$W` is a test of `?w`, `$C` an object of `$P`, and `$S` a subject. A column whose
// name starts with `parts` or `about` holds what the standard leaves to the engine.

const ONE_PREDICATE: &str = "\
    SELECT * { ?s $P ?v FILTER($TEST) };;SELECT * { ?s $P ?v FILTER($TEST) };;SELECT ?s { ?s $P ?v FILTER($TEST) };;\
    SELECT DISTINCT ?v { ?s $P ?v FILTER($TEST) };;SELECT (COUNT(*) AS ?n) { ?s $P ?v FILTER($TEST) };;\
    ASK { ?s $P ?v FILTER($TEST) };;ASK { $S $P $C };;SELECT ?v { $S $P ?v FILTER($TEST) };;\
    SELECT ?s ($VALUE AS ?r) { ?s $P ?v };;SELECT ?s ?r { ?s $P ?v BIND($VALUE AS ?r) };;SELECT ?s ($TEST AS ?r) { ?s $P ?v };;\
    SELECT DISTINCT ($VALUE AS ?r) { ?s $P ?v };;SELECT ?s { ?s $P $C };;SELECT * { VALUES ?v { $C $C } ?s $P ?v };;\
    SELECT * { ?s $P ?v VALUES ?s { $S $S $S } };;SELECT ?s ?t { ?s $P ?v . ?t $P ?v };;\
    SELECT * { ?s $P ?v } ORDER BY $KEY $PAGE;;SELECT * { ?s $P ?v FILTER($TEST) } ORDER BY $KEY $PAGE;;\
    SELECT DISTINCT ?v { ?s $P ?v } ORDER BY ?v $PAGE;;SELECT ?v (COUNT(*) AS ?n) { ?s $P ?v FILTER($TEST) } GROUP BY ?v;;\
    SELECT ?r (COUNT(?s) AS ?n) { ?s $P ?v } GROUP BY ($VALUE AS ?r);;SELECT ?s ($AGGREGATE) { ?s $P ?v } GROUP BY ?s;;\
    SELECT ($AGGREGATE) { ?s $P ?v FILTER($TEST) };;SELECT ?v (SAMPLE(?v) AS ?r) { ?s $P ?v } GROUP BY ?v;;\
    SELECT ?s (COUNT(*) AS ?n) { ?s $P ?v } GROUP BY ?s HAVING($HAVING);;\
    SELECT * { ?s $P ?v FILTER(LANG(?v) = $TAG) } ORDER BY $KEY $PAGE;;CONSTRUCT { ?s :seen ?v } { ?s $P ?v FILTER($TEST) }";

const TWO_PREDICATES: &str = "\
    SELECT * { ?s $P ?v ; $Q ?w FILTER($TEST) };;SELECT ?s { ?s $P ?v ; $Q ?w FILTER($TEST) FILTER($W) };;\
    SELECT * { ?s $P ?v . ?t $Q ?v };;SELECT * { ?s $P ?v ; $Q ?w FILTER(?v $COMPARE ?w) };;\
    SELECT * { ?s $P ?v OPTIONAL { ?s $Q ?w } FILTER($W) };;SELECT * { ?s $P ?v OPTIONAL { ?s $Q ?w FILTER($W) } };;\
    SELECT * { ?s $P ?v OPTIONAL { ?s $Q ?w FILTER($TEST) } };;SELECT ?s { ?s $P ?v OPTIONAL { ?s $Q ?w } FILTER(!BOUND(?w)) };;\
    SELECT * { ?s $P ?v OPTIONAL { ?s $Q ?w } } ORDER BY ?w ?s ?v $PAGE;;SELECT ?s (COALESCE(?w, ?v) AS ?r) { ?s $P ?v OPTIONAL { ?s $Q ?w } };;\
    SELECT ?s (COUNT(?w) AS ?n) { ?s $P ?v OPTIONAL { ?s $Q ?w } } GROUP BY ?s;;SELECT DISTINCT ?w { ?s $P ?v OPTIONAL { ?s $Q ?w } };;\
    SELECT * { { ?s $P ?v } UNION { ?s $Q ?v } FILTER($TEST) };;SELECT DISTINCT ?v { { ?s $P ?v } UNION { ?s $Q ?v } };;\
    SELECT * { { ?s $P ?v FILTER($TEST) } UNION { ?s $Q ?w } };;SELECT * { ?s $P ?v MINUS { ?s $Q ?w FILTER($W) } };;\
    SELECT * { ?s $P ?v MINUS { ?t $Q ?v } };;SELECT * { ?s $P ?v FILTER EXISTS { ?s $Q ?w FILTER($W) } };;\
    SELECT * { ?s $P ?v FILTER NOT EXISTS { ?s $Q ?w } FILTER($TEST) };;SELECT * { ?s $P ?v FILTER NOT EXISTS { ?t $Q ?v } };;\
    SELECT * { ?s $Q ?w { SELECT ?s (COUNT(*) AS ?n) { ?s $P ?v FILTER($TEST) } GROUP BY ?s } }";

const IN_GRAPHS: &str = "\
    SELECT * { GRAPH <urn:all> { ?s $P ?v } FILTER($TEST) };;SELECT ?s { GRAPH <urn:copied> { ?s $P ?v } };;\
    SELECT * { GRAPH <urn:x-arq:UnionGraph> { ?s $P ?v } };;SELECT ?g (COUNT(*) AS ?n) { GRAPH ?g { ?s $P ?v } } GROUP BY ?g;;\
    SELECT * { GRAPH ?g { { SELECT * { ?s $P ?v } } } };;SELECT ?g ?s { GRAPH ?g { ?s $P ?v FILTER($TEST) } };;SELECT * { ?s $P ?v }";

/// With no broad result at hand, only the prover's reasoning on conditions can give a hit.
const NARROWER: &str = "\
    SELECT * { ?s $P ?v FILTER($TEST) };;SELECT * { ?s $P ?v FILTER($TEST) };;SELECT * { ?s $P ?v FILTER($FIRST) FILTER($TEST) };;\
    SELECT ?s { ?s $P ?v FILTER(($TEST) && ($FIRST)) };;SELECT * { ?s $P ?v FILTER(!(!($FIRST))) };;SELECT ?s { ?s $P $C };;\
    SELECT * { ?s $P ?v FILTER(($TEST) || ($FIRST)) };;SELECT * { ?s $P ?v FILTER(($FIRST) || !($FIRST)) };;\
    SELECT * { ?s $P ?v FILTER(($FIRST) && !($FIRST)) };;SELECT * { ?x $P ?v FILTER($FIRST) };;SELECT ?v { $S $P ?v FILTER($FIRST) };;\
    SELECT * { ?s $P ?v FILTER(?v $COMPARE $C) };;SELECT * { ?s $P ?v FILTER(?v $COMPARE $C) };;SELECT * { ?s $P ?v VALUES ?v { $C } };;\
    SELECT ?s (COUNT(*) AS ?n) { ?s $P ?v } GROUP BY ?s HAVING($HAVING);;SELECT * { ?s $P ?v } ORDER BY ?v ?s $PAGE";

#[rustfmt::skip]
const PIECES: [(&str, &str); 6] = [
    ("$TAG", "'en';;'fr';;'de';;''"),
    ("$AGGREGATE", "COUNT(?v) AS ?r;;COUNT(DISTINCT ?v) AS ?r;;COUNT(DISTINCT *) AS ?r;;COUNT($VALUE) AS ?r;;SUM(?v) AS ?about;;SUM($VALUE) AS ?about;;\
        AVG(?v) AS ?about;;MIN(?v) AS ?r;;MAX(?v) AS ?r;;MAX($VALUE) AS ?r;;GROUP_CONCAT(?v) AS ?parts;;GROUP_CONCAT(DISTINCT STR(?v); SEPARATOR = ', ') AS ?parts"),
    ("$HAVING", "COUNT(*) > 1;;COUNT(*) = 1;;COUNT(DISTINCT ?v) >= 2;;?n > 0;;?n > 100;;MAX(?v) > $C"),
    ("$KEY", "?v ?s;;?v ?s;;DESC(?v) ?s;;?s DESC(?v);;?v ?s ?v;;ASC($VALUE) ?s ?v;;DESC($VALUE) ?s ?v"),
    ("$PAGE", ";;LIMIT 3;;LIMIT 5 OFFSET 2;;LIMIT 11"),
    ("$COMPARE", "=;;!=;;<;;<=;;>;;>="),
];

pub(super) fn session(rng: &mut Rng) -> Vec<String> {
    let [v, w] = ["?v", "?w"]
        .map(|variable| Over { variable, column: &COLUMNS[rng.usize(..COLUMNS.len())] });
    let (opening, forms): (&[&str], _) = match rng.u8(..20) {
        0..10 => (&["SELECT * { ?s $P ?v }"], ONE_PREDICATE),
        10..14 => (&["SELECT * { ?s $P ?v }", "SELECT * { ?s $Q ?w }"], TWO_PREDICATES),
        14 => (&["SELECT * { ?s $P ?v OPTIONAL { ?s $Q ?w } }"], TWO_PREDICATES),
        15 => (&["SELECT * { GRAPH ?g { ?s $P ?v } }"], IN_GRAPHS),
        _ => (&["SELECT * { ?s $P ?v FILTER($FIRST) }"], NARROWER),
    };
    let first = v.condition(rng);
    let followers = Vec::from_iter((0..25).map(|_| pick(rng, forms)));
    let mut fill = |form: &str| {
        let mut text = form.replace("$FIRST", &first);
        let mut replace = |name: &str, make: &dyn Fn(&mut Rng) -> String| {
            while text.contains(name) {
                text = text.replacen(name, &make(rng), 1);
            }
        };
        for (name, pieces) in PIECES {
            replace(name, &|rng| pick(rng, pieces).to_owned());
        }
        replace("$TEST", &|rng| v.condition(rng));
        replace("$VALUE", &|rng| {
            let depth = 1 + usize::from(rng.u8(..4) == 0);
            v.value(rng, depth).0
        });
        replace("$W", &|rng| w.condition(rng));
        replace("$C", &|rng| constant(rng, v.column).to_owned());
        replace("$S", &|rng| format!(":s{}", rng.usize(..SUBJECTS)));
        text.replace("$P", v.column.predicate).replace("$Q", w.column.predicate)
    };
    opening.iter().copied().chain(followers).map(&mut fill).collect()
}
