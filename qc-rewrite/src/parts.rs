//! Small patterns and measures that every stage uses.

use qc_algebra::{Duplicates, Expr, Pattern, Quad, Select, Term, Values, Var};

pub(crate) fn triple_terms(triple: &Quad) -> [&Term; 3] {
    [&triple.subject, &triple.predicate, &triple.object]
}

/// What a long constant adds to a size in triple patterns, since each copy is written out.
pub(crate) fn term_weight(term: &Term) -> usize {
    let tag = term.as_literal().map(|l| l.language().unwrap_or(l.datatype().as_str()));
    (term.text().map_or(0, str::len) + tag.map_or(0, str::len)) / 256
}

/// `VALUES ?var { value }`. Unlike BIND, it checks a variable that EXISTS has bound already.
pub(crate) fn single_value(var: Var, value: Term) -> Pattern {
    Pattern::Values(Values { columns: vec![var], rows: vec![vec![Some(value)]] })
}

/// The solutions of `pattern` for `columns`, each once.
pub(crate) fn distinct(pattern: Pattern, columns: Vec<Var>) -> Pattern {
    if columns.is_empty() {
        // SPARQL cannot select no column.
        return Pattern::default().filtered([Expr::Exists(Box::new(pattern))]);
    }
    let mut select = Select::new(pattern, columns);
    select.duplicates = Duplicates::Distinct;
    Pattern::Select(Box::new(select))
}
