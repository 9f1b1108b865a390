//! What a text will cost spargebra, counted against the limits before any of it is spent.

use super::keyword::Keyword;
use super::lexer::{Kind, Token};
use super::limits;
use ahash::AHashSet;

/// A text up to this long has too few variables to matter, so they are not counted.
const SHORT: usize = 4096;
/// Reading a token takes about as long as comparing this many variables.
const STEPS_PER_TOKEN: usize = 100;

#[derive(Default)]
pub(super) struct Cost<'a> {
    pub(super) tokens: usize,
    variables: Option<AHashSet<&'a str>>,
    bindings: usize,
    aggregates: usize,
    outer_iris: usize,
    steps: usize,
    expanded: usize,
    /// The bytes of the longest token, of all bases, and of the longest base or namespace.
    longest: usize,
    bases: usize,
    longest_declared: usize,
    path_operators: usize,
}

impl<'a> Cost<'a> {
    pub(super) fn of_text(bytes: usize) -> Self {
        Self { variables: (bytes > SHORT).then(AHashSet::new), ..Self::default() }
    }

    /// Counts a token that spargebra will read two to the power of `doublings` times.
    #[inline]
    pub(super) fn token(&mut self, token: &Token<'a>, doublings: usize) {
        self.tokens += 1;
        self.longest = self.longest.max(token.text.len());
        self.spend((1 << doublings) - 1, STEPS_PER_TOKEN);
        match (token.kind, &mut self.variables) {
            (Kind::Iri | Kind::Name, _) => self.expanded += self.longest_declared,
            (Kind::Var, Some(variables)) => _ = variables.insert(&token.text[1..]),
            (Kind::Keyword(Keyword::Aggregate | Keyword::GroupConcat), _) => self.aggregates += 1,
            _ => {}
        }
    }

    /// Counts an IRI outside all brackets, which may be a base or a namespace. A relative one is
    /// as long as the bases before it too.
    pub(super) fn outer_iri(&mut self, token: &Token, previous: Kind) {
        self.outer_iris += usize::from(previous != Kind::Keyword(Keyword::Prefix));
        if token.kind == Kind::Iri {
            self.longest_declared = self.longest_declared.max(self.bases + token.text.len());
        }
        if previous == Kind::Keyword(Keyword::Base) {
            self.bases += token.text.len();
        }
    }

    /// Counts punctuation among triples. spargebra copies the subject and the path for each object.
    pub(super) fn separator(&mut self, byte: u8, ends_path: bool) {
        let copies = match byte {
            b',' => 1 + self.path_operators,
            b';' => 1,
            _ => 0,
        };
        self.expanded = self.expanded.saturating_add(self.longest.saturating_mul(copies));
        self.path_operators += usize::from(matches!(byte, b'/' | b'|'));
        if ends_path {
            self.path_operators = 0;
        }
    }

    /// Counts an `AS`, whose variable is looked for in its group since the token numbered `first`.
    pub(super) fn binding(&mut self, first: usize) {
        self.bindings += 1;
        self.spend(self.tokens - first, 1);
    }

    /// Counts a `SELECT` that began at the token numbered `first`. Each of its `columns` is compared
    /// with the others. With none it is `*`, and each occurrence of a variable is.
    pub(super) fn selection(&mut self, first: usize, columns: usize) {
        let size = self.tokens - first;
        match (columns, &self.variables) {
            (0, Some(variables)) => self.spend(size, variables.len().min(size)),
            _ => self.spend(columns, columns),
        }
    }

    fn spend(&mut self, times: usize, steps: usize) {
        self.steps = self.steps.saturating_add(times.saturating_mul(steps));
    }

    /// The first limit that is passed, and what it counts.
    #[inline]
    pub(super) fn excess(&self) -> Option<(usize, &'static str)> {
        let past = |count: usize, most: usize, what| (count > most).then_some((most, what));
        let variables = self.variables.as_ref().map_or(0, |variables| variables.len());
        past(self.tokens, limits::TOKENS, "tokens")
            .or(past(variables, limits::VARIABLES, "variables"))
            .or(past(self.bindings, limits::BINDINGS, "uses of AS"))
            .or(past(self.aggregates, limits::AGGREGATES, "aggregates"))
            .or(past(self.outer_iris, limits::OUTER_IRIS, "IRIs outside brackets"))
            .or(past(self.expanded, limits::EXPANDED_BYTES, "bytes once written out"))
            .or(past(self.steps, limits::STEPS, "steps of parsing"))
    }
}
