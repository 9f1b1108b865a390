use oxrdf::NamedNode;
use std::sync::Arc;

/// A [property path](https://www.w3.org/TR/sparql11-query/#propertypaths).
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Path {
    /// One edge with this predicate.
    Link(Arc<NamedNode>),
    /// `!(a|b)`: one edge with none of these predicates.
    Negated(Vec<Arc<NamedNode>>),
    /// `^p`
    Inverse(Box<Path>),
    /// `p/q/...`
    Sequence(Vec<Path>),
    /// `p|q|...`
    Alternative(Vec<Path>),
    /// `p?`
    ZeroOrOne(Box<Path>),
    /// `p*`
    ZeroOrMore(Box<Path>),
    /// `p+`
    OneOrMore(Box<Path>),
}

type Hops<'a, N> = Vec<(N, &'a Path, N)>;

impl Path {
    /// The operands.
    pub fn children(&self) -> &[Self] {
        match self {
            Self::Link(_) | Self::Negated(_) => &[],
            Self::Sequence(parts) | Self::Alternative(parts) => parts,
            Self::Inverse(inner)
            | Self::ZeroOrOne(inner)
            | Self::ZeroOrMore(inner)
            | Self::OneOrMore(inner) => std::slice::from_ref(inner),
        }
    }

    /// Whether the path can have no edge at all.
    pub fn is_nullable(&self) -> bool {
        match self {
            Self::Link(_) | Self::Negated(_) => false,
            Self::ZeroOrOne(_) | Self::ZeroOrMore(_) => true,
            Self::Alternative(parts) => parts.iter().any(Self::is_nullable),
            _ => self.children().iter().all(Self::is_nullable),
        }
    }

    /// The predicate of `p+` or `p*`, and whether an inverse turns it round.
    #[doc(hidden)]
    pub fn repeated_link(&self) -> Option<(&Arc<NamedNode>, bool)> {
        match self {
            Self::Inverse(inner) => {
                inner.repeated_link().map(|(link, is_inverse)| (link, !is_inverse))
            }
            Self::OneOrMore(step) | Self::ZeroOrMore(step) => match (&**step, step.children()) {
                (Self::Link(link), _) => Some((link, false)),
                (Self::Inverse(_), [Self::Link(link)]) => Some((link, true)),
                _ => None,
            },
            _ => None,
        }
    }

    /// Takes `^`, `/` or `|` apart between two nodes, [as the standard defines them][spec]: into a
    /// union of joins of shorter paths, each with its ends. `fresh` names the nodes on the way.
    ///
    /// [spec]: https://www.w3.org/TR/sparql11-query/#PropertyPathPatterns
    #[doc(hidden)]
    pub fn unfold<N: Clone>(
        &self,
        from: N,
        to: N,
        mut fresh: impl FnMut() -> N,
    ) -> Option<Vec<Hops<'_, N>>> {
        Some(match self {
            Self::Inverse(inner) => vec![vec![(to, inner, from)]],
            Self::Alternative(parts) => {
                parts.iter().map(|part| vec![(from.clone(), part, to.clone())]).collect()
            }
            Self::Sequence(parts) => {
                let middles = parts.iter().skip(1).map(|_| fresh());
                let stops: Vec<N> = [from].into_iter().chain(middles).chain([to]).collect();
                let hop = |(at, part): (usize, _)| (stops[at].clone(), part, stops[at + 1].clone());
                vec![parts.iter().enumerate().map(hop).collect()]
            }
            _ => return None,
        })
    }

    /// Sorts the operands of each `|` and `!`, whose order makes no difference.
    #[doc(hidden)]
    pub fn sort_choices(&mut self) {
        match self {
            Self::Link(_) => {}
            Self::Negated(iris) => iris.sort(),
            Self::Sequence(parts) => parts.iter_mut().for_each(Self::sort_choices),
            Self::Alternative(parts) => {
                parts.iter_mut().for_each(Self::sort_choices);
                parts.sort();
            }
            Self::Inverse(inner)
            | Self::ZeroOrOne(inner)
            | Self::ZeroOrMore(inner)
            | Self::OneOrMore(inner) => {
                inner.sort_choices();
            }
        }
    }

    /// Calls `visit` with each predicate that the path names.
    pub fn for_each_iri<'a>(&'a self, visit: &mut impl FnMut(&'a Arc<NamedNode>)) {
        match self {
            Self::Link(iri) => visit(iri),
            Self::Negated(iris) => iris.iter().for_each(visit),
            _ => self.children().iter().for_each(|child| child.for_each_iri(visit)),
        }
    }
}
