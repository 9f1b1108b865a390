//! Pairs of the rewrites that make a query faster, and of near misses. There is a family for each
//! rule on aggregates, slices, filters, paths, services and constraints.

use super::rewrites::Table;

#[rustfmt::skip]
pub(crate) const OPTIMISATIONS: Table = Table { parts: &[
    ("$rows", &[
        "?x :p ?y", "?x :p ?y ; :q ?z", "?x a :c OPTIONAL { ?x :p ?y }", "?x :p ?y FILTER(?y > 1)",
        "{ ?x :p ?y } UNION { ?x :q ?y }", "?x :p+ ?y", "?y :q ?z OPTIONAL { ?x :p ?y }",
        "?x :p ?y VALUES ?y { 1 UNDEF }", "?x :p ?y MINUS { ?y :q [] }", "?x :p|:q ?y",
        "?x :p ?y FILTER EXISTS { { ?x :q [] } UNION { ?x a :c } }",
    ]),
    ("$more", &["?x :q ?y", "?x :q ?y", "?y :p ?x", "?x a :c", "?x :p ?y", "?x :q ?y FILTER(isIRI(?y))"]),
    ("$label", &["?x :q ?l", "?x :q ?l", "OPTIONAL { ?x :q ?l }", "?l :q ?x", "VALUES ?l { 1 1 }"]),
    ("$count", &["COUNT(*)", "COUNT(*)", "COUNT(?y)", "COUNT(DISTINCT ?y)", "COUNT(?y + 1)"]),
    ("$any", &["COUNT(*)", "COUNT(DISTINCT ?y)", "SUM(?y)", "MIN(?y)", "MAX(?y)", "AVG(?y)", "SUM(DISTINCT ?y)"]),
    ("$merge", &["SUM", "MAX", "MIN", "AVG", "COUNT"]),
    ("$exact", &["", "FILTER(isNumeric(?y) && DATATYPE(?y) = xsd:integer)", "FILTER(isNumeric(?y))"]),
    ("$test", &["isIRI(?y)", "?y > 1", "sameTerm(?y, :a)", "?y = 1", "BOUND(?y)", "EXISTS { ?y :q [] }"]),
    ("$typed", &["", "", "&& DATATYPE(?y) = xsd:integer && DATATYPE(?z) = xsd:integer", "&& DATATYPE(?y) = xsd:float"]),
    ("$bound", &["1", "1", "16777217", "0.1", "'a'"]),
    ("$below", &["<", "<=", "="]),
    ("$distinct", &["", "", "DISTINCT"]),
    ("$top", &["ORDER BY ?y ?x LIMIT 1", "ORDER BY ?y ?x LIMIT 2", "ORDER BY DESC(?x) ?y LIMIT 2", "ORDER BY ?y ?x LIMIT 1 OFFSET 1"]),
    ("$kind", &["", "FILTER(isIRI(?x) && isIRI(?y))", "FILTER(isIRI(?x) && isNumeric(?y) && DATATYPE(?y) = xsd:integer)"]),
    ("$end", &["?y", ":a"]),
    ("$facts", &[
        ":p a owl:FunctionalProperty", ":q a owl:FunctionalProperty", ":p a owl:InverseFunctionalProperty",
        ":p owl:inverseOf :q", ":p a owl:SymmetricProperty", ":p owl:equivalentProperty :q",
        ":c owl:equivalentClass :b",
        "[] sh:targetClass :c ; sh:property [ sh:path :p ; sh:minCount 1 ]",
        "[] sh:targetClass :c ; sh:property [ sh:path :p ; sh:maxCount 1 ]",
        "[] sh:targetClass :c ; sh:property [ sh:path :p ; sh:minCount 1 ; sh:maxCount 1 ]",
        "[] sh:targetClass :c ; sh:property [ sh:path :p ; sh:minCount 1 ] . :p a owl:FunctionalProperty ; owl:inverseOf :q",
    ]),
], families: &[
    ("SELECT ?x ?l #", &[
        "($any AS ?n) { $rows . $label } GROUP BY ?x ?l",
        "?n { { SELECT ?x ($any AS ?n) { $rows } GROUP BY ?x } $label }",
        "(MAX(?m) AS ?n) { { SELECT ?x ($any AS ?m) { $rows } GROUP BY ?x } $label } GROUP BY ?x ?l",
    ]),
    ("SELECT ?l #", &[
        "($count AS ?n) { $rows . $label } GROUP BY ?l",
        "(SUM(?m) AS ?n) { { SELECT ?x ($count AS ?m) { $rows } GROUP BY ?x } $label } GROUP BY ?l",
        "(SUM(?m * ?k) AS ?n) { { SELECT ?x ($count AS ?m) { $rows } GROUP BY ?x } { SELECT ?x ?l (COUNT(*) AS ?k) { $label } GROUP BY ?x ?l } } GROUP BY ?l",
        "(SUM(DISTINCT ?m) AS ?n) { { SELECT ?x ($count AS ?m) { $rows } GROUP BY ?x } $label } GROUP BY ?l",
    ]),
    ("SELECT ?x #", &[
        "($count AS ?n) { { $rows } UNION { $more } } GROUP BY ?x",
        "(SUM(?m) AS ?n) { { SELECT ?x ($count AS ?m) { $rows } GROUP BY ?x } UNION { SELECT ?x ($count AS ?m) { $more } GROUP BY ?x } } GROUP BY ?x",
        "($count AS ?n) { { $more } UNION { $rows } } GROUP BY ?x",
    ]),
    ("SELECT ?x #", &[
        "($merge(?y) AS ?n) { { $rows } UNION { $more } $exact } GROUP BY ?x",
        "($merge(?m) AS ?n) { { SELECT ?x ($merge(?y) AS ?m) { $rows $exact } GROUP BY ?x } UNION { SELECT ?x ($merge(?y) AS ?m) { $more $exact } GROUP BY ?x } } GROUP BY ?x",
    ]),
    ("SELECT #", &[
        "($merge(?y) AS ?n) { $rows $exact }",
        "($merge(?m) AS ?n) { SELECT ?x ($merge(?y) AS ?m) { $rows $exact } GROUP BY ?x }",
        "($merge(?m) AS ?n) { SELECT DISTINCT ($merge(?y) AS ?m) { $rows $exact } GROUP BY ?x }",
    ]),
    ("SELECT #", &[
        "($count AS ?n) { $rows }",
        "(SUM(?m) AS ?n) { SELECT ?x ($count AS ?m) { $rows } GROUP BY ?x }",
        "(SUM(?m) AS ?n) { SELECT ($count AS ?m) { $rows } GROUP BY ?y }",
        "(?a + ?b AS ?n) { { SELECT ($count AS ?a) { $rows FILTER($test) } } { SELECT ($count AS ?b) { $rows FILTER(!($test)) } } }",
        "(SUM(?m) AS ?n) { SELECT ($count AS ?m) { $rows } GROUP BY ?x HAVING(COUNT(*) > 1) }",
    ]),
    ("SELECT #", &[
        "(SUM(IF($test, 1, 0)) AS ?n) { $rows }", "(COUNT(*) AS ?n) { $rows FILTER($test) }",
        "(COUNT(IF($test, 1, ?u)) AS ?n) { $rows }", "(COUNT(*) - SUM(IF($test, 0, 1)) AS ?n) { $rows }",
        "(SUM(IF($test, ?y, 0)) AS ?n) { $rows }", "(SUM(?y) AS ?n) { $rows FILTER($test) }",
    ]),
    ("SELECT ?x #", &[
        "(COUNT(?y) AS ?n) { ?x a :c OPTIONAL { $rows } } GROUP BY ?x",
        "(COALESCE(?m, 0) AS ?n) { ?x a :c OPTIONAL { SELECT ?x ($count AS ?m) { $rows } GROUP BY ?x } }",
        "($count AS ?n) { ?x a :c OPTIONAL { $rows } } GROUP BY ?x",
        "?n { ?x a :c { SELECT ?x ($count AS ?n) { $rows } GROUP BY ?x } }",
        "($count AS ?n) { ?x a :c { $rows } } GROUP BY ?x",
    ]),
    ("SELECT ?x #", &[
        "(COUNT(DISTINCT ?y) AS ?n) (COUNT(DISTINCT ?l) AS ?m) { $rows . $label } GROUP BY ?x",
        "?n ?m { { SELECT ?x ($count AS ?n) { $rows } GROUP BY ?x } { SELECT ?x (COUNT(?l) AS ?m) { $label } GROUP BY ?x } }",
    ]),
    ("SELECT ?x #", &[
        "($any AS ?n) { $rows BIND(1 AS ?k) } GROUP BY ?x ?k", "($any AS ?n) { $rows } GROUP BY ?x",
        "($any AS ?n) { $rows } GROUP BY ?x (STR(?x))", "($any AS ?n) { $rows } GROUP BY ?x ?u",
        "($any AS ?n) { $rows } GROUP BY ?x ?y", "(1 AS ?n) { $rows }", "(?y AS ?n) { $rows }",
    ]),
    ("SELECT #", &[
        "($any AS ?n) { $rows FILTER(false) }", "(0 AS ?n) { }", "($any AS ?n) { $rows FILTER(?y < 1 && ?y > 2) }",
        "?n { }", "($any AS ?n) { $rows FILTER(false) } GROUP BY ?x",
    ]),
    ("SELECT ?x ?y ?l #", &[
        "{ $rows BIND(STR(?x) AS ?l) } $top", "{ { SELECT $distinct ?x ?y { $rows } $top } BIND(STR(?x) AS ?l) } ORDER BY ?y ?x",
        "{ { SELECT ?x ?y { $rows } $top } $label } $top", "{ $rows . $label } $top",
    ]),
    ("SELECT $distinct ?x ?y { # } $top", &[
        "{ $rows $kind } UNION { $more $kind }",
        "{ SELECT $distinct ?x ?y { $rows $kind } $top } UNION { SELECT $distinct ?x ?y { $more $kind } $top }",
        "{ SELECT ?x ?y { $rows $kind } ORDER BY ?y ?x LIMIT 2 } UNION { $more $kind }",
    ]),
    ("SELECT * { # }", &[
        "?x a :c OPTIONAL { { $rows } UNION { $more } }", "?x a :c OPTIONAL { { $more } UNION { $rows } }",
        "?x a :c { OPTIONAL { $rows } } UNION { OPTIONAL { $more } }",
    ]),
    ("SELECT ?x { ?x a :c FILTER NOT EXISTS { # MINUS { ?y :q :c } } }", &[
        "{ ?x :p ?y } UNION { $more }", "{ $more } UNION { ?x :p ?y }", "?x :p ?y . $more", "$more . ?x :p ?y",
    ]),
    ("SELECT ?x ($any AS ?n) { { SELECT ?x ?y { # } $top } $label } GROUP BY ?x", &[
        "{ $rows } { $more }", "{ $more } { $rows }", "{ $rows } UNION { $more }", "{ $more } UNION { $rows }",
    ]),
    ("SELECT * { ?x :p ?y ; :q ?z FILTER(#) }", &[
        "?y $below ?z && ?z < $bound $typed", "?y $below ?z && ?z < $bound && ?y < $bound $typed",
        "$bound <= ?y && ?y $below ?z $typed", "$bound <= ?y && ?y $below ?z && $bound <= ?z $typed",
        "$bound <= ?y && ?y $below ?z && $bound < ?z $typed",
    ]),
    ("SELECT ?x ?y { $rows FILTER(#) }", &[
        "IF($test, true, ?x = :a)", "$test || ?x = :a", "IF($test, 1, 0) = 1", "$test", "!IF($test, false, true)",
        "?y != 1", "?y != 01", "?y != 1.0", "?y != 1e0", "!sameTerm(?y, 01)",
    ]),
    ("SELECT ?x ?l { # }", &[
        "$rows BIND(IF($test, ?y, -?y) AS ?l)",
        "{ $rows FILTER($test) BIND(?y AS ?l) } UNION { $rows FILTER(!($test)) BIND(-?y AS ?l) }",
    ]),
    ("SELECT DISTINCT * { # }", &[
        "?x :p+ $end", "?x :p|:p/:p|:p/:p/:p+ $end", "?x :p/:p?/:p* $end", "?x :p|:p/:p/:p+ $end",
        "?x :p/(:p/:p)*/:p? $end", "?x :p* $end", "?x :p?/:p* $end", "?x (:p/:p)*|:p/(:p/:p)* $end",
    ]),
    ("SELECT ?x ?y { ?x :p ?y FILTER(#) }", &[
        "?y < YEAR(NOW()) - 3", "YEAR(NOW()) - 3 > ?y", "?y < YEAR(NOW()) - 3 && ?y > 1", "?y < YEAR(NOW())",
    ]),
    // The checker reads `GRAPH :remote` as a SERVICE, which has the same rows if it holds that graph.
    ("SELECT $distinct ?x ?y { # }", &[
        "?x a :c GRAPH :remote { $more . ?x :p ?z }", "GRAPH :remote { ?x :p ?w . $more } ?x a :c",
        "GRAPH :remote { ?x :p ?w . $more }", "GRAPH :remote { $more }", "$more",
    ]),
    ("SELECT $distinct # UNDER $facts", &[
        "?x { ?x a :c }", "?x { ?x a :c OPTIONAL { ?x :p ?y } }", "?x { ?x a :c ; :p ?y }",
        "?x { ?x a :c FILTER EXISTS { ?x :p ?y } }", "?x { ?x a :b }",
    ]),
    ("SELECT ?x ?y # UNDER $facts", &[
        "{ ?x :p ?y }", "{ ?x :p ?y, ?z }", "{ ?x :p ?y . ?z :p ?y }", "{ ?y :p ?x }", "{ ?y :q ?x }",
        "{ ?x :q ?y }", "{ ?x a :c ; :p ?y }", "{ ?x a :c OPTIONAL { ?x :p ?y } }",
    ]),
    ("SELECT ?x # UNDER $facts", &[
        "(COUNT(*) AS ?n) { ?x a :c ; :p ?y ; :q ?z } GROUP BY ?x",
        "(COUNT(DISTINCT ?z) AS ?n) { ?x a :c ; :p ?y ; :q ?z } GROUP BY ?x",
        "(COUNT(*) AS ?n) { ?x a :c ; :q ?z } GROUP BY ?x", "(1 AS ?n) { ?x a :c ; :q ?z }",
        "(MAX(?y) AS ?n) { ?x a :c ; :p ?y } GROUP BY ?x", "(?y AS ?n) { ?x a :c ; :p ?y }",
    ]),
    ("SELECT ?x ?y # ORDER BY ?x LIMIT 1 UNDER $facts", &[
        "{ ?x a :c OPTIONAL { ?x :p ?y } }", "{ { SELECT ?x { ?x a :c } ORDER BY ?x LIMIT 1 } OPTIONAL { ?x :p ?y } }",
        "{ { SELECT ?x { ?x a :c } ORDER BY ?x LIMIT 1 } ?x :p ?y }", "{ ?x a :c ; :p ?y }",
    ]),
] };
