//! A filled template against a fresh parse.

use qc_algebra::{Dialect, Parser};

/// `%` is a term, `&` a predicate and `~` an operand. A backquote is a number of rows.
const SHAPES: [&str; 29] = [
    "SELECT * { ?s & ?o FILTER(?o > -~ && ?o<+~) } ORDER BY ?o LIMIT ` OFFSET `",
    "ASK { { SELECT * { ?s & % } LIMIT ` } } OFFSET ` LIMIT ` VALUES ?s { % ~ }",
    "DESCRIBE ?s { ?s a %, % ; & -~. } LIMIT `",
    "SELECT * { % & % }",
    "SELECT * { ?s & %. ?s & %, %;&%}",
    "ASK { ?s &/&* % . ?s !(&|^&) ?o }",
    "SELECT ?s { ?s & ?o FILTER(?o = ~ || ?o<~ && ?o>~) }",
    "SELECT ?s { ?s & ?o FILTER(?s<?o&&?o>~) FILTER(?o IN (~, ~) && ?o -~ > - ~) }",
    "SELECT * { ?s & ?o FILTER(REGEX(STR(?o), ~, 'i') && &(?o)) } LIMIT 10",
    "SELECT * { ?s & (% %) ; & [ & % ] }",
    "SELECT * { VALUES (?a ?b) { (% %) (UNDEF %) } }",
    "SELECT (SUM(?o + ~) AS ?a) (SUM(?o + ~) AS ?b) { ?s & ?o }",
    "SELECT (COUNT(EXISTS { ?s &* ?o }) AS ?a) (COUNT(EXISTS { ?s &* ?o }) AS ?b) { ?s ?p ?o }",
    "SELECT (GROUP_CONCAT(?o; SEPARATOR = ~) AS ?a) { % & ?o } GROUP BY ~ ~",
    "SELECT ?s (COUNT(*) AS ?n) { ?s & % } GROUP BY ?s VALUES ?s { % }",
    "DESCRIBE & & FROM &",
    "CONSTRUCT WHERE { ?s & % }",
    "CONSTRUCT { % & [] } FROM & { GRAPH & { ?s ?p % } }",
    "BASE <http://b/c/d> PREFIX r: <e/> ASK { r:a & % BIND(IRI(~) AS ?x) }",
    "ASK { ?s & % # a comment with % and 'a quote\n . ?s & % }",
    "ASK { ?s & 'a'^^& , % }",
    "ASK { { SELECT * { ?s & % } ORDER BY ~ LIMIT 3 } MINUS { ?s & % } }",
    "ASK { SERVICE & { ?s & % } }",
    "ASK { ?s & ?o OPTIONAL { ?s & % FILTER NOT EXISTS { ?o & % } } }",
    "PREFIX h: <http://host:> ASK { h:80 & h:8, % }",
    "SELECT ?s, ~ { ?s & ?o FILTER(?o LIKE ~) }",
    "SELECT * { { SELECT ?s { ?s & % } ORDER BY ~ } ?s & % OPTION (transitive, t_max(~)) }",
    "SELECT ?sLabel { ?s & % SERVICE wikibase:label { bd:serviceParam wikibase:language ~ } }",
    "SELECT * WITH { SELECT ?s { ?s & % } } AS $a { INCLUDE $a . hint:Prior & % }",
];

/// Constants that give one shape stand in one row, with a plain one first.
#[rustfmt::skip]
const IRIS: [&[&str]; 2] = [
    &["<urn:x:a>", "<urn:x:b>", "<http://e/é>", "<http://e/a/../b>", "<x:./a>", "<a>", "<>", "<#f>",
      "<http://e/%zz>", "<http://e/(a'#!>", "<urn:\\u0061>", "<a b>", "<bif:contains>",
      "<http://www.bigdata.com/queryHints#gearing>", "<http://www.bigdata.com/rdf/search#search>",
      "<urn:sparql-qc:built-in:NOT>", "<x:73910462850>", "<http://[/>", "<HTTP://E/%c3>"],
    &[":a", ":b", ":1", ":a.b", ":a..b.c", ":a-", ":%41", ":%4", ":_", ":", ":a:b", ":é", ":×",
      ":a\\.", ":-a", ":1e3", ":true"],
];
#[rustfmt::skip]
const LITERALS: [&[&str]; 7] = [
    &["1.5", "20.25", "0.0", "1.", "1.5.2", "1.5e3", "01.50", "2"],
    &["'a'", "'b'", "''", "'urn:x:a'", "'\"#<>{'", "'a\\n'", "'\\u0041'", "'''a'''", "'a\nb'", "'é\t'"],
    &["\"a\"@en", "\"b\"@en", "\"\"@en", "\"'\"@en", "\"a\"@EN"],
    &["'a'@en-US", "'b'@en-US", "'a'@en-us"],
    &["'1'^^:t", "'01'^^:t", "''^^:t", "'1'^^:u"],
    &["'a'^^<http://www.w3.org/2001/XMLSchema#string>", "'b'^^<http://www.w3.org/2001/XMLSchema#string>"],
    &["1", "2", "01", "99999999999999999999999", "-1", "+1", "1.0", "1e0", "1.", ".5", "true", "1a"],
];

/// A text with this shape. `style` picks the rows, so that texts of one style often share a shape.
fn text(shape: &str, style: u64, rng: &mut fastrand::Rng, odd_share: u8) -> String {
    let style = &mut fastrand::Rng::with_seed(style);
    let fill = |part: char| {
        let row = match part {
            '&' => IRIS[style.usize(..2)],
            '%' if style.u8(..4) > 0 => IRIS[style.usize(..2)],
            '%' | '~' => LITERALS[style.usize(..LITERALS.len())],
            '`' => &["0", "7", "10", "99999999999999999999999", "1.5", "-1"],
            other => return other.to_string(),
        };
        let choices = if rng.u8(..100) < odd_share { row.len() } else { 2 };
        row[rng.usize(..choices)].to_owned()
    };
    shape
        .replace("&&", "\0")
        .chars()
        .map(fill)
        .collect::<String>()
        .replace('\0', "&&")
        .replace('$', "%")
}

#[test]
fn a_filled_template_equals_a_fresh_parse() {
    let rng = &mut fastrand::Rng::with_seed(13);
    let plain = super::parser();
    let based = plain.clone().with_base("http://base/x/y").unwrap();
    for parser in [
        plain.clone(),
        based.with_dialect(Dialect::Virtuoso),
        plain.with_dialect(Dialect::Wikidata),
    ] {
        let fresh = parser.clone().with_shape_table(0);
        for (shape, style) in SHAPES.iter().flat_map(|shape| (0..4).map(move |at| (shape, at))) {
            for round in 0..25 {
                let text = text(shape, style, rng, if round < 3 { 0 } else { 30 });
                assert_eq!(parser.parse(&text), fresh.parse(&text), "{text}");
                let instance = |parser: &Parser| {
                    parser.recognise(&text).map(|parsed| format!("{:?}", parsed.instance()))
                };
                assert_eq!(instance(&parser), instance(&fresh), "{text}");
            }
        }
        assert!(parser.shapes_recognised() > 400, "{}", parser.shapes_recognised());
        assert_eq!(fresh.shapes_recognised(), 0);
    }
}

#[test]
fn a_parser_with_new_options_forgets_its_shapes() {
    let text = "ASK { :s :p 1 BIND(IRI('x') AS ?y) }";
    let changes: [fn(Parser) -> Parser; 3] = [
        |parser| parser.with_dialect(Dialect::Wikidata),
        |parser| parser.with_prefix("", "urn:other:").unwrap(),
        |parser| parser.with_base("http://base/").unwrap(),
    ];
    for change in changes {
        let parser = super::parser();
        (0..5).for_each(|_| _ = parser.parse(text));
        assert!(parser.shapes_recognised() > 0);
        let changed = change(parser);
        assert_eq!(changed.parse(text), change(super::parser()).parse(text));
        assert_eq!(changed.shapes_recognised(), 0);
    }
}
