//! One text for all the ways to write a query, and a hash of it that can be stored.
//!
//! ```text
//! SELECT DISTINCT ?who { ?who :knows ?a, ?b . ?b :age ?n FILTER(18 < ?n) }
//! SELECT DISTINCT ?x { ?y :age ?years FILTER(?years > 18) ?x :knows ?y }
//! ```
//!
//! [`reduce`] brings each to normal form and drops what is redundant, here `?who :knows ?a`.
//! [`layers`] finds the steps that may run in any order. [`labels`] then numbers the variables by
//! their places in the query alone, and [`order`] sorts by those numbers. Both end as one text.

mod labels;
mod layers;
mod order;
mod reduce;
mod tree;

use crate::form::blank_nodes;
use crate::proof::{is_built_in, sorts_inside};
use qc_algebra::{Budget, Expr, Form, Function, Node, Pattern, Query, Term, Var, Variables};
use sha2::{Digest, Sha256};
use std::fmt;

/// A query in canonical form. It has the rows of the original, as often and in the same order,
/// under other names and without the columns that are never bound.
///
/// ```
/// use qc_contain::Canonical;
/// use qc_contain::qc_algebra::Query;
///
/// let of = |text| Query::parse(text).map(|query| Canonical::of(&query).fingerprint());
/// assert_eq!(of("ASK { ?a <urn:p> ?b, ?c . ?c <urn:q> 1 }")?, of("ASK { ?y <urn:q> 1 . ?x <urn:p> ?y }")?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Canonical {
    query: Query,
    is_finished: bool,
}

/// A hash of a canonical form, the same on every machine. It displays as `v1-` and 32 hex digits.
///
/// Two queries with one fingerprint are [the same](crate::Relation::Same) under a renaming of their
/// columns. For unions of conjunctive queries whose forms [are finished](Canonical::is_finished), the
/// converse holds too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fingerprint(u128);

impl Fingerprint {
    /// Changes whenever some query's canonical form does. Only fingerprints of one version compare.
    pub const VERSION: u32 = 1;
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "v{}-{:032x}", Self::VERSION, self.0)
    }
}

/// What may be changed in a query.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Liberty {
    /// Nothing: a service such as Wikidata's reads the names of variables.
    None,
    /// The names, since the order of the parts may show in a volatile function or to a dialect.
    Names,
    /// Also the order, but for the groups around a sorted subquery, whose order engines keep.
    Order,
    All,
}

impl Liberty {
    fn of(query: &Query) -> Self {
        let mut liberty = Self::All;
        Node::Select(&query.select).walk(&mut |node| {
            let most = match node {
                Node::Pattern(Pattern::Service { endpoint, .. }) if is_built_in(endpoint) => {
                    Self::None
                }
                Node::Pattern(
                    Pattern::Service { endpoint: Term::Var(_), .. } | Pattern::Extension(_),
                ) => Self::Names,
                Node::Expr(expr @ Expr::Call(function, _))
                    if expr.as_disputed().is_some()
                        || (function.is_volatile() && *function != Function::Now) =>
                {
                    Self::Names
                }
                Node::Pattern(Pattern::Select(inner)) if !inner.order.is_empty() => Self::Order,
                _ => return,
            };
            if most < liberty {
                liberty = most;
            }
        });
        liberty
    }

    /// Whether the operands and steps of a query's or a subquery's `pattern` may change places.
    fn may_reorder(self, pattern: &Pattern) -> bool {
        self == Self::All || (self == Self::Order && !sorts_inside(pattern))
    }
}

impl Canonical {
    /// The canonical form of `query`, within the default budget.
    pub fn of(query: &Query) -> Self {
        let (liberty, mut budget) = (Liberty::of(query), Budget::default());
        let (mut query, is_reduced) = match liberty {
            Liberty::All => reduce::reduced(query, &mut budget),
            _ => (query.clone(), true),
        };
        query.written_tags = Box::default();
        for graphs in query.dataset.iter_mut().flat_map(|from| [&mut from.default, &mut from.named])
        {
            graphs.sort();
            graphs.dedup();
        }
        if liberty == Liberty::None {
            return Self { query, is_finished: true };
        }
        let mut budget = Budget::default();
        let tree = tree::Tree::of(&query, liberty);
        let numbers = labels::numbers(&tree, &mut budget);
        let blanks: Vec<Var> = blank_nodes(&query).map(|var| numbers[var.index()]).collect();
        query.rename(&mut |var| numbers[var.index()]);
        order::sort(&mut query, liberty);
        query.variables = names(&query, tree.variables.len(), &blanks);
        Self { query, is_finished: is_reduced && !budget.is_exhausted() }
    }

    /// The form itself.
    pub fn query(&self) -> &Query {
        &self.query
    }

    /// Whether it was reached within the budget. If not, it still has the rows of the original, but
    /// another spelling of the query may get another form.
    pub fn is_finished(&self) -> bool {
        self.is_finished
    }

    /// The start of the SHA-256 of the form's text.
    pub fn fingerprint(&self) -> Fingerprint {
        let digest = Sha256::digest(qc_algebra::Writer::for_query(&self.query).query(&self.query));
        Fingerprint(digest.iter().take(16).fold(0, |bits, byte| bits << 8 | u128::from(*byte)))
    }
}

/// Names the variables `?v1`, `?v2` and so on: the columns first, and the rest as they occur.
fn names(query: &Query, count: usize, blanks: &[Var]) -> Variables {
    let (mut places, mut next) = (vec![0_usize; count], 0);
    let mut meet = |var: Var| {
        if places[var.index()] == 0 && !blanks.contains(&var) {
            next += 1;
            places[var.index()] = next;
        }
    };
    query.select.columns.iter().for_each(|var| meet(*var));
    Node::Select(&query.select).walk(&mut |node| {
        if let Node::Var(var) = node {
            meet(var);
        }
    });
    match &query.form {
        Form::Construct(template) => {
            template.iter().flat_map(|quad| quad.variables()).for_each(meet)
        }
        Form::Describe(resources) => resources.iter().filter_map(Term::as_var).for_each(meet),
        Form::Select | Form::Ask => {}
    }
    let (mut variables, mut name) = (Variables::default(), String::new());
    for place in places {
        name.clear();
        if place > 0 {
            name.extend(["v", itoa::Buffer::new().format(place)]);
        }
        variables.add(&name);
    }
    variables
}
