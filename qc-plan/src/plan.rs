//! A plan, and the reads in it.

use crate::lowering;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use qc_algebra::oxrdf::{self, Literal};
use qc_algebra::{
    ConstantMut, Expr, Form, Function, Node, NodeMut, Pattern, Prefixes, Query, Step, Term, Values,
    Var, Writer, spargebra,
};
use qc_contain::Residual;
use std::fmt;
use std::sync::Arc;

const ADDRESS: &str = "urn:qc:view:";
/// All but the unreserved characters of RFC 3986.
const ENCODED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// The IRI of the `SERVICE` by which a plan reads the view with this key.
pub fn view_address(key: &str) -> String {
    format!("{ADDRESS}{}", utf8_percent_encode(key, ENCODED))
}

/// The key of the view that a plan reads at this `address`, if it is one of a view.
pub fn view_key(address: &str) -> Option<String> {
    Some(percent_decode_str(address.strip_prefix(ADDRESS)?).decode_utf8().ok()?.into_owned())
}

/// A query in which some parts are read from views.
///
/// It displays as standard SPARQL, where `SERVICE <urn:qc:view:KEY> { SELECT ... }` stands for the
/// stored rows of a view, under its own column names and in any order.
#[derive(Clone, Debug)]
pub struct Plan {
    /// The query, with a [`Read::place`] for each read.
    pub(crate) query: Query,
    pub(crate) reads: Vec<Read>,
    /// Whether its one read gives the whole result, whatever the query's form.
    pub(crate) is_one_read: bool,
}

/// One part of a query, and the view that it is proved to follow from.
#[derive(Clone, Debug)]
pub struct Read {
    pub(crate) key: String,
    pub(crate) view: Arc<Query>,
    pub(crate) part: Query,
    pub(crate) residual: Residual,
    /// The rows that the view is taken to have.
    pub(crate) rows: f64,
}

impl Read {
    /// The view's key.
    pub fn key(&self) -> &str {
        &self.key
    }

    /// The view.
    pub fn view(&self) -> &Query {
        &self.view
    }

    /// The part that it serves, as a query of its own.
    pub fn part(&self) -> &Query {
        &self.part
    }

    /// What turns the view's rows into those of the part.
    pub fn residual(&self) -> &Residual {
        &self.residual
    }

    /// Columns of the view, each with the one term that it has in the rows that this read uses. An
    /// engine with an index may leave the other rows out.
    pub fn selections(&self) -> Vec<(&str, oxrdf::Term)> {
        let stages = std::iter::successors(Some(&self.residual), |stage| stage.first());
        let (rest, columns) = stages.last().unwrap_or(&self.residual).parts();
        let tests = rest.select.pattern.as_sequence().1.iter().map_while(|step| match step {
            Step::Filter(test) => Some(test),
            _ => None,
        });
        let selection = |test: &Expr| {
            let Expr::Call(function @ (Function::SameTerm | Function::Equal), operands) = test
            else {
                return None;
            };
            let (var, constant) = (
                operands.iter().find_map(Expr::as_var)?,
                operands.iter().find_map(Expr::as_constant)?,
            );
            let (name, _) = columns.iter().find(|(_, own)| *own == var)?;
            let is_exact = *function == Function::SameTerm || matches!(constant, Term::Iri(_));
            Some((name.as_str(), constant.to_rdf().filter(|_| is_exact)?))
        };
        tests.filter_map(selection).collect()
    }

    /// What stands for the read with this `number` in a pattern. It shows which columns the read has
    /// and which it always binds, and no query can be written so.
    pub(crate) fn place(&self, number: usize) -> Pattern {
        let select = &self.part.select;
        let bound = Pattern::Select(Box::new(select.clone())).certainly_bound();
        let endpoint = Term::from(Literal::new_simple_literal(number.to_string()));
        let row =
            select.columns.iter().map(|column| bound.contains(column).then(|| endpoint.clone()));
        let columns = Values { columns: select.columns.clone(), rows: vec![row.collect()] };
        Pattern::Service { endpoint, silent: false, pattern: Box::new(Pattern::Values(columns)) }
    }
}

/// The number of the read that `pattern` stands for.
pub(crate) fn number_at(pattern: &Pattern) -> Option<usize> {
    let Pattern::Service { endpoint, .. } = pattern else { return None };
    endpoint.as_string()?.parse().ok()
}

pub(crate) fn has_reads(node: Node<'_>) -> bool {
    node.any(|node| matches!(node, Node::Pattern(pattern) if number_at(pattern).is_some()))
}

/// Whether anything at or below `node` reads data that is no view's.
pub(crate) fn reads_base(node: Node<'_>) -> bool {
    node.dialect_part().is_some()
        || node.any(|node| match node {
            Node::Pattern(Pattern::Quads(quads)) => !quads.is_empty(),
            Node::Pattern(Pattern::Path(..) | Pattern::Graph(..)) => true,
            Node::Pattern(service @ Pattern::Service { .. }) => number_at(service).is_none(),
            _ => false,
        })
}

impl Plan {
    /// The reads, of which several may be of one view. There are none if no view helps.
    pub fn reads(&self) -> &[Read] {
        &self.reads
    }

    /// Calls `visit` with each constant outside the views, to make this the plan of another query. The plan
    /// must be [whole](Self::is_whole).
    #[doc(hidden)]
    pub fn for_each_constant_mut(&mut self, visit: &mut impl FnMut(ConstantMut)) {
        // A read's place has its number as a literal, which is no constant of the query.
        let mut places = Vec::new();
        NodeMut::Select(&mut self.query.select).walk(&mut |node| {
            if let NodeMut::Pattern(place @ Pattern::Service { .. }) = node {
                let (endpoint, pattern) = (Var(0).into(), Box::default());
                places.push(std::mem::replace(
                    place,
                    Pattern::Service { endpoint, silent: false, pattern },
                ));
            }
        });
        self.query.for_each_constant_mut(visit);
        let mut places = places.into_iter();
        NodeMut::Select(&mut self.query.select).walk(&mut |node| {
            if let NodeMut::Pattern(place @ Pattern::Service { .. }) = node {
                *place = places.next().unwrap_or_default();
            }
        });
        for read in &mut self.reads {
            read.part.for_each_constant_mut(visit);
            read.residual.for_each_constant_mut(visit);
        }
    }

    /// The keys of the views that it reads, each once.
    pub fn views(&self) -> Vec<&str> {
        let is_first = |(at, read): &(usize, &Read)| {
            self.reads[..*at].iter().all(|earlier| earlier.key != read.key)
        };
        self.reads.iter().enumerate().filter(is_first).map(|(_, read)| read.key()).collect()
    }

    /// Whether it reads nothing but views.
    pub fn is_whole(&self) -> bool {
        self.is_one_read
            || !(matches!(self.query.form, Form::Describe(_))
                || reads_base(Node::Select(&self.query.select)))
    }

    /// The plan as SPARQL, with IRIs shortened by `prefixes`.
    pub fn to_text(&self, prefixes: &Prefixes) -> String {
        let query = lowering::lowered(self);
        Writer::for_query(&query).with_prefixes(prefixes).query(&query)
    }

    /// The plan in spargebra's algebra, which Oxigraph and spareval run.
    pub fn to_spargebra(&self) -> spargebra::Query {
        lowering::lowered(self).to_spargebra()
    }

    /// The read that gives the whole result by itself, if there is one.
    #[doc(hidden)]
    pub fn only_read(&self) -> Option<&Read> {
        self.reads.first().filter(|_| self.is_one_read)
    }

    /// The query, in which [`Plan::read_at`] tells the reads. Each of its variables has its own name.
    #[doc(hidden)]
    pub fn algebra(&self) -> &Query {
        &self.query
    }

    /// The read that `pattern` of [`Plan::algebra`] stands for.
    #[doc(hidden)]
    pub fn read_at(&self, pattern: &Pattern) -> Option<&Read> {
        self.reads.get(number_at(pattern)?)
    }

    /// Whether `pattern` of [`Plan::algebra`] has a read, and whether it reads base data.
    #[doc(hidden)]
    pub fn sources_of(pattern: &Pattern) -> (bool, bool) {
        (has_reads(Node::Pattern(pattern)), reads_base(Node::Pattern(pattern)))
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.to_text(&Prefixes::new()))
    }
}
