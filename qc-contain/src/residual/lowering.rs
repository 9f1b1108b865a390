//! A residual as standard algebra, over a pattern that gives the view's rows.

use super::operations::Residual;
use ahash::AHashMap;
use qc_algebra::spargebra::{self, algebra::GraphPattern};
use qc_algebra::{
    Duplicates, Form, Node, Pattern, Query, Select, Step, Term, Var, Variables, Writer,
};
use std::collections::BTreeSet;

/// One variable for each name, in a query that is put together to be written out.
///
/// A view's columns must keep their names, even where the query around it uses those names otherwise.
/// As in SPARQL's text, only the scopes of subqueries then keep the two apart. So such a query is fit
/// to print or to convert, and not to prove anything of.
#[derive(Debug, Default)]
pub struct Names {
    /// The names so far.
    pub variables: Variables,
    known: AHashMap<String, Var>,
}

impl Names {
    /// The variable with this name.
    pub fn get(&mut self, name: &str) -> Var {
        *self.known.entry(name.to_owned()).or_insert_with(|| self.variables.add(name))
    }

    /// A variable whose name starts with `stem`, and is new so far.
    pub fn fresh(&mut self, stem: &str) -> Var {
        let mut names = (1_usize..).map(|number| format!("{stem}_{number}"));
        let name = names.find(|name| !self.known.contains_key(name)).unwrap_or_default();
        self.get(&name)
    }

    /// `query` over these names, and what has become of each of its variables.
    pub fn adopt(&mut self, query: &Query) -> (Query, Vec<Var>) {
        let (writer, mut adopted) = (Writer::for_query(query), query.clone());
        let mut is_used = vec![false; query.variables.len()];
        adopted.rename(&mut |var| {
            is_used[var.index()] = true;
            var
        });
        let is_blank = |var: Var| {
            let Form::Construct(template) = &query.form else { return false };
            query.variables.name(var).is_none()
                && template.iter().any(|quad| quad.variables().any(|own| own == var))
        };
        let adopt = |var: Var| match is_used[var.index()] && !is_blank(var) {
            true => self.get(&writer.name(var)),
            false => self.variables.add_anonymous(),
        };
        let renamed: Vec<Var> = query.variables.iter().map(adopt).collect();
        adopted.rename(&mut |var| renamed[var.index()]);
        (adopted, renamed)
    }
}

fn projected(pattern: Pattern, columns: impl IntoIterator<Item = Var>) -> Pattern {
    Pattern::Select(Box::new(Select::new(pattern, columns.into_iter().collect())))
}

impl Residual {
    /// The query that computes the result from `rows`, a pattern with the view's rows under the view's
    /// own column names. If the view is sorted, they must come in its order.
    pub fn to_spargebra(&self, rows: GraphPattern) -> spargebra::Query {
        let mut names = Names::default();
        let mut columns = BTreeSet::new();
        rows.on_in_scope_variable(|column| _ = columns.insert(names.get(column.as_str())));
        // This holds the place of `rows`, and shows which names are taken there.
        let pattern = Box::new(projected(Pattern::default(), columns));
        let place = Pattern::Service { endpoint: Term::iri("urn:qc:rows"), silent: false, pattern };
        let mut query = self.lowered(place, &mut names);
        query.variables = names.variables;
        let mut query = query.to_spargebra();
        let (spargebra::Query::Select { pattern, .. }
        | spargebra::Query::Construct { pattern, .. }
        | spargebra::Query::Describe { pattern, .. }
        | spargebra::Query::Ask { pattern, .. }) = &mut query;
        *first_operand(pattern) = rows;
        query
    }

    /// As [`Residual::to_spargebra`], over `names`. Its own table of variables is of no use.
    #[doc(hidden)]
    pub fn lowered(&self, rows: Pattern, names: &mut Names) -> Query {
        let mut rows = match self.first() {
            Some(first) => Pattern::Select(Box::new(first.lowered(rows, names).select)),
            None => rows,
        };
        let (rest, columns) = self.parts();
        let (mut query, renamed) = names.adopt(rest);
        let mut read = BTreeSet::from_iter(Node::Select(&query.select).variables());
        let counts_all = query.select.counts_whole_solutions();
        let mut moves = Vec::new();
        for (name, var) in columns.iter().map(|(name, var)| (name, renamed[var.index()])) {
            if counts_all || read.contains(&var) {
                let is_named = names.variables.name(var).is_some();
                moves.push((names.get(name), if is_named { var } else { names.fresh(name) }));
            }
        }
        read.extend(moves.iter().map(|(_, to)| *to));
        let stays = |column: &Var| moves.contains(&(*column, *column));
        let is_in_the_way = |column: &Var| !stays(column) && (counts_all || read.contains(column));
        if rows.in_scope().iter().any(is_in_the_way) {
            // The columns first get new names, under which the rest of the query cannot see them.
            let mut binds = Vec::new();
            for (from, _) in moves.iter_mut().filter(|(from, to)| from != to) {
                let stem = names.variables.name(*from).unwrap_or_default().to_owned();
                let new = names.fresh(&stem);
                binds.push(Step::Bind(new, std::mem::replace(from, new).into()));
            }
            rows = projected(rows.then(binds), moves.iter().map(|(from, _)| *from));
        }
        let renames = moves.iter().filter(|(from, to)| from != to);
        rows = rows.then(renames.map(|(from, to)| Step::Bind(*to, (*from).into())));
        if counts_all {
            rows = projected(rows, moves.iter().map(|(_, to)| *to));
        }
        let steps = std::mem::take(&mut query.select.pattern).into_sequence().1;
        query.select.pattern = rows.then(steps);
        flatten(&mut query.select);
        query
    }
}

/// Drops a subquery that only projects, where it is all of the WHERE clause and hides nothing that is read.
fn flatten(select: &mut Select) {
    let Pattern::Select(inner) = &select.pattern else { return };
    let is_plain = inner.grouping.is_none()
        && inner.order.is_empty()
        && !inner.is_sliced()
        && inner.duplicates == Duplicates::Keep;
    let mut outside = select.clone();
    outside.pattern = Pattern::default();
    let hidden = &inner.pattern.in_scope() - &inner.columns.iter().copied().collect();
    if is_plain
        && !select.counts_whole_solutions()
        && Node::Select(&outside).variables().iter().all(|var| !hidden.contains(var))
    {
        select.pattern = inner.pattern.clone();
    }
}

fn first_operand(pattern: &mut GraphPattern) -> &mut GraphPattern {
    use GraphPattern as G;
    match pattern {
        G::Join { left: inner, .. }
        | G::Filter { inner, .. }
        | G::Extend { inner, .. }
        | G::Group { inner, .. }
        | G::OrderBy { inner, .. }
        | G::Project { inner, .. }
        | G::Distinct { inner }
        | G::Reduced { inner }
        | G::Slice { inner, .. } => first_operand(inner),
        other => other,
    }
}
