//! Paths of fixed length as the patterns that define them.

use crate::Unsupported;
use crate::parts::distinct;
use qc_algebra::{Expr, Function, Path, Pattern, Quad, Term, Var, Variables};

/// A pattern with no path and the same solutions, which also binds the nodes on the way.
pub(crate) fn unfold(
    from: &Term,
    path: &Path,
    to: &Term,
    variables: &mut Variables,
) -> Result<Pattern, Unsupported> {
    if let Some(cases) = path.unfold(from.clone(), to.clone(), || variables.add_anonymous().into())
    {
        let joins = cases.iter().map(|hops| {
            let each = hops.iter().map(|(from, part, to)| unfold(from, part, to, variables));
            each.collect::<Result<Vec<_>, _>>().map(Pattern::join)
        });
        return joins.collect::<Result<Vec<_>, _>>().map(Pattern::union);
    }
    let edge =
        |predicate: Term| Pattern::Quads(vec![Quad::triple(from.clone(), predicate, to.clone())]);
    Ok(match path {
        Path::Link(iri) => edge(Term::Iri(iri.clone())),
        // Two nodes are connected once, however many other predicates link them.
        Path::Negated(iris) => {
            let predicate = Term::from(variables.add_anonymous());
            let listed = iris.iter().map(|iri| Term::Iri(iri.clone()));
            let is_listed = Expr::call(
                Function::In,
                [predicate.clone()].into_iter().chain(listed).map(Expr::from),
            );
            let mut ends: Vec<Var> = [from, to].into_iter().filter_map(Term::as_var).collect();
            ends.dedup();
            distinct(edge(predicate).filtered([is_listed.negated()]), ends)
        }
        _ => return Err(Unsupported::VariableLengthPath),
    })
}

/// Unfolds the paths of `pattern`, other than those in its subqueries and expressions.
pub(crate) fn unfold_all(
    pattern: &mut Pattern,
    variables: &mut Variables,
) -> Result<(), Unsupported> {
    match pattern {
        Pattern::Path(from, path, to) => *pattern = unfold(from, path, to, variables)?,
        Pattern::Select(_) => {}
        _ => pattern.children_mut().into_iter().try_for_each(|part| unfold_all(part, variables))?,
    }
    Ok(())
}
