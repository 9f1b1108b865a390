//! Queries, each with views that are made from its own parts, and then narrowed, widened or spoiled.

use fastrand::Rng;
use oxrdf::{Dataset, GraphName, Literal, NamedNode, Quad, Term};

pub(crate) const PROLOGUE: &str =
    "PREFIX : <urn:> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n";

const NODES: [&str; 4] = ["?a", "?b", "?c", "?d"];
const NUMBERS: [&str; 3] = ["?x", "?y", "?z"];

pub(crate) struct Case {
    pub(crate) query: String,
    pub(crate) views: Vec<String>,
}

/// `:p` and `:q` link nodes, and `:m` and `:n` give them numbers.
pub(crate) fn data(rng: &mut Rng) -> Dataset {
    let iri = |name: &str| NamedNode::new_unchecked(format!("urn:{name}"));
    let quad = |_| {
        let predicate = ["p", "q", "m", "n"][rng.usize(..4)];
        let [subject, node] = [(); 2].map(|()| iri(&format!("n{}", rng.u8(..4))));
        let object: Term =
            if predicate > "n" { node.into() } else { Literal::from(rng.i64(0..5)).into() };
        let graph = [GraphName::DefaultGraph, iri("g").into(), iri("h").into()];
        Quad::new(subject, iri(predicate), object, graph[rng.usize(..8).saturating_sub(5)].clone())
    };
    (0..44).map(quad).collect()
}

fn variables(text: &str) -> Vec<&str> {
    let mut found = Vec::from_iter(text.match_indices('?').map(|(at, _)| &text[at..at + 2]));
    found.sort_unstable();
    found.dedup();
    found
}

struct Generator {
    rng: Rng,
    /// The elements of each group of the query.
    groups: Vec<Vec<String>>,
    /// The names that BIND and aggregates have not used yet.
    aliases: Vec<&'static str>,
}

impl Generator {
    fn pick<'a>(&mut self, options: &[&'a str]) -> &'a str {
        options[self.rng.usize(..options.len())]
    }

    /// One of `names`, and mostly one that `context` has.
    fn known(&mut self, names: &[&'static str], context: &str) -> &'static str {
        let known = Vec::from_iter(names.iter().copied().filter(|name| context.contains(name)));
        if known.is_empty() || self.rng.u8(..12) == 0 {
            self.pick(names)
        } else {
            self.pick(&known)
        }
    }

    fn triple(&mut self, context: &str) -> String {
        let (subject, node, number) =
            (self.known(&NODES, context), self.pick(&NODES), self.pick(&NUMBERS));
        let (link, measure) = (self.pick(&[":p", ":q"]), self.pick(&[":m", ":n"]));
        match self.rng.u8(..20) {
            0..6 => format!("{subject} {link} {node} ."),
            6..8 => format!("{node} {link} {subject} ."),
            8..10 => format!("{subject} {link} :n{} .", self.rng.u8(..3)),
            10 => format!("{subject} {} {node} .", self.pick(&[":p+", ":p/:q", "(:p|:q)", "^:q"])),
            11 => format!("{subject} {measure} [] ."),
            _ => format!("{subject} {measure} {number} ."),
        }
    }

    fn filter(&mut self, context: &str) -> String {
        let (number, other, node) = (
            self.known(&NUMBERS, context),
            self.known(&NUMBERS, context),
            self.known(&NODES, context),
        );
        match self.rng.u8(..8) {
            _ if !context.contains(number) => format!("FILTER({node} != :n0)"),
            0 => format!("FILTER({number} <= {other})"),
            1 => format!("FILTER(!BOUND({number}) || {number} = 1)"),
            2 => format!("FILTER({node} IN (:n1, :n2))"),
            _ => format!("FILTER({number} {} {})", self.pick(&[">", "<=", ">="]), self.rng.u8(..4)),
        }
    }

    fn group(&mut self, outer: &str, depth: usize) -> String {
        let mut elements = vec![self.triple(outer)];
        for _ in 0..self.rng.usize(..=depth + 1) + usize::from(depth == 2) {
            let context = elements.concat();
            let element = match self.rng.u8(..if depth == 0 { 12 } else { 26 }) {
                0..8 => self.triple(&context),
                8..10 => self.filter(&context),
                10 => format!(
                    "VALUES {} {{ :n0 :n1 {} }}",
                    self.known(&NODES, &context),
                    self.pick(&[":n2", ":n2", ":n1", "UNDEF"])
                ),
                11 => match self.aliases.pop() {
                    Some(alias) => {
                        format!("BIND({} + 1 AS {alias})", self.known(&NUMBERS, &context))
                    }
                    None => self.triple(&context),
                },
                12..16 => format!("OPTIONAL {}", self.group(&context, depth - 1)),
                16 => format!("MINUS {}", self.group(&context, depth - 1)),
                17..19 => {
                    format!("FILTER {}EXISTS {}", self.pick(&["", "NOT "]), self.group(&context, 0))
                }
                19..21 => {
                    format!("{} UNION {}", self.group(&context, depth - 1), self.group(&context, 0))
                }
                21 => self.group(&context, depth - 1),
                22 => format!(
                    "GRAPH {} {{ {} }}",
                    self.pick(&[":g", "?g"]),
                    self.triples_in_a_graph(&context)
                ),
                23 => format!(
                    "FILTER(EXISTS {{ {} }} || {} = :n0)",
                    self.triple(&context),
                    self.known(&NODES, &context)
                ),
                _ => format!("{{ {} }}", self.select(&context, depth - 1, false)),
            };
            elements.push(element);
        }
        self.groups.push(elements.clone());
        format!("{{ {} }}", elements.join(" "))
    }

    fn triples_in_a_graph(&mut self, context: &str) -> String {
        let (subject, node) = (self.known(&NODES, context), self.pick(&NODES));
        let second = format!("{node} :m {} .", self.pick(&NUMBERS));
        let second = [String::new(), format!("OPTIONAL {{ {second} }}"), second]
            [self.rng.usize(..3)]
        .clone();
        format!("{subject} :p {node} . {second}")
    }

    fn some<'a>(&mut self, all: &[&'a str]) -> Vec<&'a str> {
        let some = Vec::from_iter(all.iter().copied().filter(|_| self.rng.bool()));
        if some.is_empty() { all[..1].to_vec() } else { some }
    }

    fn aggregate(&mut self, body: &str) -> String {
        let (number, node) = (self.known(&NUMBERS, body), self.known(&NODES, body));
        let form = self.pick(&[
            "COUNT(*)",
            "COUNT(*)",
            "COUNT(#)",
            "COUNT(@)",
            "COUNT(DISTINCT @)",
            "MIN(#)",
            "MAX(#)",
            "SUM(xsd:integer(#))",
            "AVG(#)",
        ]);
        form.replace('#', number).replace('@', node)
    }

    fn select(&mut self, outer: &str, depth: usize, is_root: bool) -> String {
        let body = self.group(outer, depth);
        let mut columns = self.some(&variables(&body));
        let is_grouped = self.rng.u8(..3) == 0 || (!is_root && self.rng.bool());
        let (head, mut tail) = match self.aliases.pop_if(|_| is_grouped) {
            Some(alias) => {
                columns.truncate(self.rng.usize(..5).div_ceil(2));
                let keys = columns.join(" ");
                columns.push(alias);
                let tail = if keys.is_empty() { String::new() } else { format!("GROUP BY {keys}") };
                (format!("{keys} ({} AS {alias})", self.aggregate(&body)), tail)
            }
            None => (
                format!("{}{}", self.pick(&["", "", "DISTINCT "]), columns.join(" ")),
                String::new(),
            ),
        };
        // All columns are keys, so that rows which tie are the same.
        if is_root && self.rng.u8(..4) == 0 {
            tail += &format!(
                " ORDER BY DESC({}) {} {}",
                columns[0],
                columns.join(" "),
                self.pick(&["", "LIMIT 3", "LIMIT 2 OFFSET 1"])
            );
        }
        format!("SELECT {head} {body} {tail}")
    }

    /// Views for some of the `elements`.
    fn views_of(&mut self, elements: &[String], query: &str) -> Vec<String> {
        let from = self.rng.usize(..elements.len());
        let others =
            elements.iter().enumerate().filter(|(at, _)| *at != from && self.rng.u8(..3) == 0);
        let mut body = Vec::from_iter(
            [&elements[from]].into_iter().chain(others.map(|(_, own)| own)).cloned(),
        );
        body.sort_by_key(|element| elements.iter().position(|own| own == element));
        let mut body = body.join(" ");
        if self.rng.bool() {
            body = body.replace(" :n0 .", " ?k .").replace(" :n1 .", " ?k .").replace("[]", "?l");
        }
        let all = variables(&body);
        let (some, number, node) =
            (self.some(&all).join(" "), self.known(&NUMBERS, &body), self.known(&NODES, &body));
        let whole = |more: String| format!("SELECT * {{ {body} {more} }}");
        let cut = self.rng.u8(1..4);
        match self.rng.u8(..16) {
            0 => vec![format!("SELECT {some} {{ {body} }}")],
            1 | 2 => vec![format!("SELECT DISTINCT {some} {{ {body} }}")],
            3..6 => {
                let aggregates = ["COUNT(*)", "MIN(#)", "MAX(#)", "SUM(xsd:integer(#))", "AVG(#)"]
                    .map(|form| form.replace('#', number));
                let aliased = aggregates
                    .iter()
                    .zip(["?e", "?f", "?h", "?i", "?j"])
                    .map(|(own, alias)| format!("({own} AS {alias}) "));
                let keys = Vec::from_iter(
                    all.iter()
                        .copied()
                        .filter(|name| !NUMBERS.contains(name) && self.rng.u8(..4) > 0),
                )
                .join(" ");
                vec![format!(
                    "SELECT {keys} {}{{ {body} }} GROUP BY {keys}",
                    String::from_iter(aliased)
                )]
            }
            6 | 7 => vec![
                whole(format!("FILTER({number} > {})", cut - self.rng.u8(..2))),
                whole(format!("FILTER({number} {} {cut})", self.pick(&["<=", "<=", "<"]))),
            ],
            8 => vec![
                whole(format!("VALUES {node} {{ :n0 :n1 }}")),
                whole(format!("VALUES {node} {{ :n1 :n2 }}")),
            ],
            9 => vec![whole(self.filter(&body)), format!("{} LIMIT 2", whole(String::new()))],
            10 => vec![query.split(" LIMIT").next().unwrap_or(query).to_owned()],
            _ => vec![whole(String::new())],
        }
    }

    /// `view` with its variables swapped about, so that their names clash with the query's.
    fn renamed(&mut self, view: &str) -> String {
        let mut names = Vec::from_iter("abcdxyz".chars());
        self.rng.shuffle(&mut names);
        let mut previous = ' ';
        let rename = |own: char| {
            let at = "abcdxyz".find(own).filter(|_| previous == '?');
            previous = own;
            at.map_or(own, |at| names[at])
        };
        view.chars().map(rename).collect()
    }
}

/// `None` if the query breaks a rule of scope.
pub(crate) fn case(seed: u64) -> Option<Case> {
    let parses = |text: &str| {
        spargebra::SparqlParser::new().parse_query(&format!("{PROLOGUE}{text}")).is_ok()
            && qc_plan::Query::parse(&format!("{PROLOGUE}{text}")).is_ok()
    };
    let mut generator = Generator {
        rng: Rng::with_seed(seed),
        groups: Vec::new(),
        aliases: vec!["?r", "?t", "?u", "?v", "?w"],
    };
    let query = match generator.rng.u8(..20) {
        0 => format!("ASK {}", generator.group("", 2)),
        1 => format!("CONSTRUCT {{ ?a :r ?b . ?b :s ?x }} {}", generator.group("?a", 2)),
        _ => generator.select("", 2, true),
    };
    let mut views = Vec::new();
    for elements in generator.groups.clone() {
        (0..elements.len()).for_each(|_| views.extend(generator.views_of(&elements, &query)));
    }
    for predicate in [":p", ":q", ":m", ":n"] {
        views.extend(
            (generator.rng.u8(..3) == 0).then(|| format!("SELECT * {{ ?a {predicate} ?b }}")),
        );
        views.extend(
            (generator.rng.u8(..8) == 0)
                .then(|| format!("SELECT * {{ GRAPH ?c {{ ?a {predicate} ?b }} }}")),
        );
    }
    let views =
        views.iter().map(|view| generator.renamed(view)).filter(|view| parses(view)).collect();
    parses(&query).then(|| Case { query: format!("{PROLOGUE}{query}"), views })
}
