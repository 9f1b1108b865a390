//! Odd but valid query text, made from a grammar and not from the algebra.
//!
//! A rule is a name and its alternatives, whose tokens stand between spaces. `%name` is another
//! rule. `%new` is a variable that nothing has bound, and `%old` one of those from earlier on.

use fastrand::Rng;

pub(super) type Rules = [(&'static str, &'static [&'static str])];

pub(super) const PROLOGUE: &str =
    "PREFIX : <urn:x:> PREFIX a.b: <urn:x:> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n";

/// The first alternative of each rule is the one that ends soonest.
#[rustfmt::skip]
pub(super) const STANDARD: &Rules = &[
    ("query", &[
        "%select", "%select", "%select", "%grouped", "%grouped", "%select %values", "ASK %group",
        "CONSTRUCT { ?x :r %var ; a %term } WHERE %group", "CONSTRUCT WHERE { ?x :p ?y , %term }",
        "SELECT ?x ?y { ?x :p ?y FILTER ( %test ) }", "SELECT ?y ( %value AS %new ) { ?x :p ?y }",
        "SELECT ?y { ?x :p ?y FILTER ( %not REGEX ( %searched , %pattern %flags ) ) }",
    ]),
    ("select", &["SELECT * %group", "SELECT %distinct %columns WHERE %group %order", "SELECT %distinct %columns %group %having %order"]),
    ("distinct", &["", "", "DISTINCT"]),
    ("columns", &["?x", "?x ?y", "?y %column", "%column ?x %column", "%column %column ?y ?x ?y", "?z ?x %column ?z"]),
    ("column", &["%var", "( %value AS %new )", "( %test AS %new )", "( %exists AS %new )"]),
    ("having", &["", "", "HAVING ( %test )", "HAVING %call ( %old > 1 )"]),
    ("order", &["", "", "ORDER BY %sort %sort", "ORDER BY %sort LIMIT 2 OFFSET 1", "OFFSET 0 LIMIT 50"]),
    ("sort", &["?x", "DESC ( %var )", "ASC ( ( %value ) )", "STR ( %var )", "( %old )", "( 2 )"]),
    ("grouped", &[
        "SELECT ( %aggregate AS %new ) %group",
        "SELECT ?x %total %total %group GROUP BY %key %more %tested %ranked",
        "SELECT %total ?k %group GROUP BY ( %bracketed AS ?k ) %more %tested %ranked",
        "SELECT ?y %total %group GROUP BY ( %value AS ?y ) %tested",
        "SELECT %total %group GROUP BY %more ( %bracketed AS ?k ) HAVING ( BOUND ( ?k ) )",
    ]),
    ("key", &["?x", "( ?x )", "( ( ?x ) )", "?x ?x", "( ?x AS ?x )"]),
    ("more", &["", "", "?z", "STR ( ?y )", "( ?y > 1 )", "( %value AS %new )", "( ( ?y ) AS %new )"]),
    ("bracketed", &["?y", "( ?y )", "( ( ?x ) )", "+ ?y", "COALESCE ( ?z )", "%value", "! ( ?y )"]),
    ("total", &["( %aggregate AS %new )", "( %aggregate + 1 AS %new )", "( COALESCE ( %old , %aggregate ) AS %new )", "( ! ( %aggregate > 1 ) AS %new )"]),
    ("aggregate", &["COUNT ( * )", "COUNT ( %distinct %var )", "COUNT ( DISTINCT * )", "SUM ( %distinct %value )", "MAX ( ( ?y ) )", "MIN ( STR ( %var ) )", "COUNT ( %old )", "COUNT ( ?k )"]),
    ("tested", &["", "", "HAVING ( %aggregate > 1 )", "HAVING ( %old > 1 ) ( true )", "HAVING ( ?y > 1 )", "HAVING %not EXISTS { ?x :p ?u FILTER ( ?u = %aggregate ) }"]),
    ("ranked", &["", "", "ORDER BY DESC ( %aggregate ) ?x", "ORDER BY %old ?y"]),
    ("group", &["{ ?x :p ?y }", "{ %triples }", "{ %triples %dot %part }", "{ ?x :p ?y . %part %dot %part }", "{ %part %triples }", "{ { %triples } }", "{ %triples %dot %part %dot %triples }"]),
    ("dot", &["", "."]),
    ("part", &[
        "FILTER ( %test )", "FILTER ( %test )", "FILTER %call", "FILTER %exists", "OPTIONAL %group", "OPTIONAL { { ?x :q ?z FILTER ( %test ) } }",
        "OPTIONAL { ?x :q ?z FILTER ( %test ) }", "MINUS %group", "%group UNION %group", "%group", "{ }", "BIND ( %value AS %new )", "%values",
        "{ %select }", "{ %grouped }", "GRAPH ?g { ?x :p ?z }",
    ]),
    ("values", &["VALUES ?y { %constant UNDEF %constant }", "VALUES ( ?x ?y ) { ( :a %constant ) ( UNDEF %constant ) }", "VALUES ( ) { ( ) ( ) }"]),
    ("triples", &[
        "?x :p ?y", "?x :p ?y ; :q ?z", "?x :p ?y , %term ; ; :q [ ] ;", "?x %path ?z", "?x :q [ :p ?y ]", "[ :p ?y ; :q ?x ]",
        "?x ?z %term", "?x :q %blank", "?x :p %constant . ?x a.b:p ?y", "?x :list ( ?y %constant )",
    ]),
    ("path", &[":q", "^ :q", ":q / :p", "( :q ) +", ":q / :q *", "( :p | :q )", "! :p", "! ( :p | ^ :q )", "( ( ^ ( :q ) ) ? ) / :p", "a"]),
    ("var", &["?x", "?y", "?y", "?z"]),
    ("term", &["%var", "%constant"]),
    ("constant", &[
        "1", "2", "+1", "-1", "01", "-01", "1.0", "+.5", "1e0", "-1.E0", "true", "false", ":a", "a.b:b", "<urn:x:a>", ":c.d.e", r":c\.d\.e",
        "'ab'", "\"ab\"@en", "'''a'b'''", r#""""a"b""""#, r"'a\'b'", r"'a\nb'", "'#a'", r"'\\'", "'1' ^^ xsd:integer", "'<a>'",
    ]),
    ("value", &[
        "%term", "%var", "%old", "( %value )", "( ( %value ) )", "%operand %sign %operand", "%operand %sign %operand %sign %operand",
        "- ( %value )", "+ %var", "%var -1", "%var +1 * 2", "- 1", "COALESCE ( %value )", "COALESCE ( %value , %value )",
        "IF ( %test , %value , %value )", "STRLEN ( STR ( %value ) )", "SUBSTR ( STR ( %value ) , 2 )", "xsd:integer ( %value )",
        "REPLACE ( STR ( %value ) , 'a' , 'b' )", "CONCAT ( 'a' , STR ( %value ) )",
    ]),
    ("operand", &["%var", "1", "2", "-1", "- %var", "( %value )"]),
    ("sign", &["+", "-", "*"]),
    ("test", &[
        "%var %compare %constant", "%value %compare %value", "%negated", "%negated", "! ( ! ( %test ) )", "%negated %compare %truth",
        "%negated %in ( %value , %truth )", "%value %in ( %value )", "%test && %test", "%test || %test", "( %test )", "%call", "%exists",
    ]),
    ("negated", &["! %var", "! %truth", "! ( %test )", "! %call", "! %exists", "! :a", "! 'a'", "! -1"]),
    ("truth", &["true", "false"]),
    ("in", &["IN", "NOT IN"]),
    ("not", &["", "", "!"]),
    ("compare", &["=", "!=", "<", ">", "<=", ">="]),
    ("call", &["BOUND ( %var )", "isIRI ( %value )", "sameTerm ( %value , %value )", "xsd:boolean ( %test )", "REGEX ( %searched , %pattern %flags )"]),
    ("exists", &["EXISTS { ?x :q ?z }", "NOT EXISTS { ?x :q %blank }", "EXISTS %group", "EXISTS { SELECT ?x ?y { ?x :q ?y } }", "NOT EXISTS { %select }"]),
    ("searched", &["?y", "STR ( ?y )", "'ab'", r"'a\n'", r"'a\nb'", r"'a\r'", "''", "'a_<b'", "'Éb'", "'a+1'", "'٣'"]),
    ("pattern", &[
        "'a'", "'^a'", "'b$'", "'^$'", "'^'", "'a.'", "'a.*b'", "'a|b'", "'^(a|é)b'", "'[^a]'", "'[a-c]{2}'", "'(ab)+'", "'A?B'", "'a{1,}?$'",
        r"'\\w\\w'", r"'\\W'", r"'\\d'", r"'\\s'", r"'\\<'", r"'\\bb'", r"'ab\\Q\\E*'", r"'a\\+'", "'a++'", "'[a&&b]'", "'(?i)A'", "'a+1'",
    ]),
    ("flags", &["", "", ", 'i'", ", 'm'", ", 's'", ", 'im'", ", 'q'", ", 'x'"]),
];

/// Its patterns are plain, since Virtuoso's optimiser has faults of its own on others.
#[rustfmt::skip]
pub(super) const VIRTUOSO: &Rules = &[
    ("query", &[
        "%select", "%select", "%grouped", "%grouped", "%grouped", "DEFINE sql:signal-void-variables 0 %select",
        "SELECT * { { %select } }", "SELECT ?x , ?n { ?x :q ?z { SELECT ?x , %aggregate AS ?n %group } }",
    ]),
    ("select", &[
        "SELECT ?x , ?y %group %order", "SELECT %distinct %column %comma %column %group %order", "SELECT DISTINCT ( ?x ) %comma %column %group %order",
        "SELECT * %group ORDER BY %sort", "SELECT ( - ?y AS ?y ) %comma %column %group %order",
    ]),
    ("grouped", &[
        "SELECT %total %group", "SELECT ?x %comma %total %group %ranked", "SELECT %total %comma %column %comma %total %group %ranked",
        "SELECT ?x %comma %total %group GROUP BY ?x %tested %ranked", "SELECT ( ?y + 1 AS %new ) %comma %total %group %ranked",
        "SELECT ( ?y * 2 AS ?y ) %comma %total %group", "SELECT %total %group %ranked", "SELECT ?x %group ORDER BY DESC ( %aggregate ) ?x",
    ]),
    ("comma", &[",", ",", ""]),
    ("distinct", &["", "", "DISTINCT"]),
    ("column", &["( ?y )", "( %value AS %new )", "( %value ) AS %new", "?y * 2 AS %new", "( ?y ) + 1", "( STR ( ?x ) )", "( ( ?y ) )", "( %test AS %new )"]),
    ("total", &["%aggregate", "%aggregate AS %new", "( %aggregate AS %new )", "( %aggregate + 1 AS %new )", "%aggregate * 2"]),
    ("aggregate", &["COUNT ( * )", "COUNT ( DISTINCT ?y )", "SUM ( ?y )", "MAX ( %value )", "MIN ( ( ?y ) )", "SUM ( %old )", "COUNT ( ?x )"]),
    ("tested", &["", "HAVING ( %aggregate > 1 )", "HAVING ( ! %aggregate > 2 )", "HAVING ( ?y > 2 )"]),
    ("order", &["", "ORDER BY %sort", "ORDER BY %sort , %sort", "ORDER BY ?x %sort"]),
    ("ranked", &["", "", "ORDER BY %sort", "ORDER BY DESC ( %aggregate )", "ORDER BY ?y , 1"]),
    ("sort", &["?y", "DESC ( ?y )", "1", "DESC 2", "DESC ( 2 )", "ASC ( ( 1 ) )", "( 02 )", "DESC ( '2' ^^ xsd:integer )", "( %old )", "( - ?y )"]),
    ("group", &[
        "{ ?x :p ?y }", "{ ?x :p ?y FILTER ( %test ) }", "{ ?x :p ?y ; :n ?s FILTER ( %like ) }", "{ ?x :p ?y ; :n ?s FILTER ( %like || %test ) }",
        "{ ?x :p ?y OPTION ( table_option 'hash' ) . ?x :q ?z }", "{ ?x :p ?y FILTER ( %test ) FILTER ( %test ) }",
    ]),
    ("like", &["?s LIKE %wild", "! ?s LIKE %wild", "! ( ?s LIKE %wild )", "! ! ?s LIKE %wild", "STR ( ?x ) LIKE '%a'", "( ( ?s ) LIKE ( %wild ) )", "?s LIKE %wild && %test"]),
    ("wild", &["'a%'", "'%b'", "'c_'"]),
    ("test", &[
        "?y %compare %number", "%value %compare %value", "! %test", "! ( %test )", "! ?y %compare %value", "! ?y IN ( 1 , %number )",
        "! ?y - 2 > 0", "%test && %test", "%test || %test", "( %test )", "! BOUND ( ?y ) || %test", "?y NOT IN ( %number )",
    ]),
    ("compare", &["=", "!=", "<", ">", "<=", ">="]),
    ("number", &["1", "2", "3", "-1"]),
    ("value", &["?y", "?y", "( %value )", "?y + %number", "?y -1 * 2", "- ?y + 1", "%value - 1 - ?y", "2 * ( %value )"]),
];

/// How deep rules may nest before each takes its first alternative.
const DEPTH: usize = 7;

struct Expansion<'a> {
    rules: &'a Rules,
    rng: Rng,
    tokens: Vec<String>,
    new_variables: usize,
}

impl Expansion<'_> {
    fn expand(&mut self, name: &str, depth: usize) {
        let token = match name {
            "new" => {
                self.new_variables += 1;
                format!("?v{}", self.new_variables)
            }
            "old" if self.new_variables == 0 => "?y".to_owned(),
            "old" => format!("?v{}", self.rng.usize(1..=self.new_variables)),
            "blank" => format!("_:b{}", self.tokens.len()),
            _ => {
                let rule = self.rules.iter().find(|(known, _)| *known == name);
                let alternatives = rule.unwrap_or_else(|| panic!("no rule %{name}")).1;
                let is_leaf = alternatives.iter().all(|each| !each.contains('%'));
                let count = if depth < DEPTH || is_leaf { alternatives.len() } else { 1 };
                for token in alternatives[self.rng.usize(..count)].split_whitespace() {
                    match token.strip_prefix('%') {
                        Some(rule) => self.expand(rule, depth + 1),
                        None => self.tokens.push(token.to_owned()),
                    }
                }
                return;
            }
        };
        self.tokens.push(token);
    }
}

pub(super) fn tokens(rules: &Rules, seed: u64) -> Vec<String> {
    let mut expansion =
        Expansion { rules, rng: Rng::with_seed(seed), tokens: Vec::new(), new_variables: 0 };
    expansion.expand("query", 0);
    expansion.tokens
}

/// The tokens with any case, sigil, spacing and comments. With `escapes`, some characters are
/// written as code points.
pub(super) fn spelled(tokens: &[String], escapes: bool, seed: u64) -> String {
    let rng = &mut Rng::with_seed(!seed);
    let (is_tight, escapes) = (rng.bool(), escapes && rng.u8(..8) == 0);
    let mut text = String::from(PROLOGUE);
    for (at, token) in tokens.iter().enumerate() {
        let is_keyword = token.len() > 1 && token.bytes().all(|byte| byte.is_ascii_uppercase());
        let token = match token.strip_prefix('?') {
            Some(name) if !name.is_empty() && rng.u8(..8) == 0 => format!("${name}"),
            _ if is_keyword && rng.bool() => token.to_lowercase(),
            _ => token.clone(),
        };
        for character in token.chars() {
            if escapes && character.is_ascii() && !token.contains('\\') && rng.u8(..25) == 0 {
                text += &format!("\\u{:04X}", u32::from(character));
            } else {
                text.push(character);
            }
        }
        let is_bracket = |token: &str| ["(", ")", "{", "}", ","].contains(&token);
        let next = tokens.get(at + 1).map_or("", String::as_str);
        // With no space after it, `<` could start an IRI.
        let may_touch =
            (is_bracket(&token) || is_bracket(next) || token == "!") && !token.starts_with('<');
        text += match rng.u8(..20) {
            0 => "\n",
            1 => "\t",
            2 if escapes => " # \\u0041 } \\u000A\n",
            2 => " # ) ' \" SELECT <\n",
            _ if is_tight && may_touch => "",
            _ => " ",
        };
    }
    text
}
