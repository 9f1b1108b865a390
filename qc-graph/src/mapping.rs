use qc_algebra::{Expr, Quad, Term, Var};
use smallvec::SmallVec;

/// Sends variables of one query to terms of another.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Mapping {
    /// Sorted by variable, with none twice.
    pairs: SmallVec<[(Var, Term); 4]>,
}

impl Mapping {
    /// The mapping of no variables.
    pub fn new() -> Self {
        Self::default()
    }

    fn position(&self, var: Var) -> Result<usize, usize> {
        self.pairs.binary_search_by_key(&var, |(key, _)| *key)
    }

    /// Where `var` is sent.
    #[inline]
    pub fn get(&self, var: Var) -> Option<&Term> {
        self.position(var).ok().map(|at| &self.pairs[at].1)
    }

    /// Sends `var` to `term`. Returns `false`, changing nothing, if it is sent elsewhere already.
    pub fn bind(&mut self, var: Var, term: &Term) -> bool {
        match self.position(var) {
            Ok(at) => self.pairs[at].1 == *term,
            Err(at) => {
                self.pairs.insert(at, (var, term.clone()));
                true
            }
        }
    }

    /// As [`Mapping::bind`]; a constant can only be sent to itself.
    pub fn unify(&mut self, source: &Term, image: &Term) -> bool {
        source.as_var().map_or(source == image, |var| self.bind(var, image))
    }

    /// Forgets `var`, and returns where it was sent.
    pub fn remove(&mut self, var: Var) -> Option<Term> {
        self.position(var).ok().map(|at| self.pairs.remove(at).1)
    }

    /// Keeps the variables that `keep` accepts.
    pub fn retain(&mut self, mut keep: impl FnMut(Var) -> bool) {
        self.pairs.retain(|(var, _)| keep(*var));
    }

    /// The image of a term. A constant, or a variable that is not mapped, stays as it is.
    pub fn apply<'a>(&'a self, term: &'a Term) -> &'a Term {
        term.as_var().and_then(|var| self.get(var)).unwrap_or(term)
    }

    /// The image of a quad.
    pub fn apply_to_quad(&self, quad: &Quad) -> Quad {
        let mut image = quad.clone();
        image.terms_mut().for_each(|term| *term = self.apply(term).clone());
        image
    }

    /// The image of an expression. Patterns in `EXISTS` stay as they are.
    pub fn apply_to_expr(&self, expr: &Expr) -> Expr {
        expr.replaced(&mut |inner| Some(self.get(inner.as_var()?)?.clone().into()))
    }

    /// Each variable and its image, in the order of the variables.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (Var, &Term)> + Clone {
        self.pairs.iter().map(|(var, term)| (*var, term))
    }

    /// The images, to change in place.
    pub fn images_mut(&mut self) -> impl Iterator<Item = &mut Term> {
        self.pairs.iter_mut().map(|(_, term)| term)
    }

    /// How many variables are mapped.
    pub fn len(&self) -> usize {
        self.pairs.len()
    }

    /// Whether no variable is mapped.
    pub fn is_empty(&self) -> bool {
        self.pairs.is_empty()
    }
}

impl FromIterator<(Var, Term)> for Mapping {
    /// Of two pairs for one variable, the first counts.
    fn from_iter<I: IntoIterator<Item = (Var, Term)>>(pairs: I) -> Self {
        let mut pairs: SmallVec<[(Var, Term); 4]> = pairs.into_iter().collect();
        pairs.sort_by_key(|(var, _)| *var);
        pairs.dedup_by_key(|(var, _)| *var);
        Self { pairs }
    }
}
