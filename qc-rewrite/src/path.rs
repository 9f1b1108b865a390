//! Paths of fixed length as [the patterns that define them][spec].
//!
//! [spec]: https://www.w3.org/TR/sparql11-query/#PropertyPathPatterns

use crate::Unsupported;
use crate::render::distinct;
use qc_algebra::{Expr, Function, Path, Pattern, Quad, Term, Var, Variables};

/// A pattern with no path and the same solutions, which also binds the nodes on the way.
pub(crate) fn unfold(
    from: &Term,
    path: &Path,
    to: &Term,
    variables: &mut Variables,
) -> Result<Pattern, Unsupported> {
    let edge =
        |predicate: Term| Pattern::Quads(vec![Quad::triple(from.clone(), predicate, to.clone())]);
    Ok(match path {
        Path::Link(iri) => edge(Term::Iri(iri.clone())),
        Path::Inverse(inner) => unfold(to, inner, from, variables)?,
        Path::Alternative(parts) => {
            let each = parts.iter().map(|part| unfold(from, part, to, variables));
            Pattern::union(each.collect::<Result<Vec<_>, _>>()?)
        }
        Path::Sequence(parts) => {
            let mut nodes = vec![from.clone()];
            nodes.extend((1..parts.len()).map(|_| Term::from(variables.add_anonymous())));
            nodes.push(to.clone());
            let hops = parts.iter().zip(nodes.windows(2));
            let each = hops.map(|(part, ends)| unfold(&ends[0], part, &ends[1], variables));
            Pattern::join(each.collect::<Result<Vec<_>, _>>()?)
        }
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
