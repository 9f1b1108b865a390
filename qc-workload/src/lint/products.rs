//! Parts of a group that share nothing, so that each row of one is paired with each of the other.
//!
//! Such a product is taken to be meant if any pattern or expression links the two parts, or if one
//! of them starts from a constant subject and so has few rows.

use super::{Rule, Subject};
use qc_algebra::{Expr, Form, Node, Pattern, Select, Step, Term, Var};

/// Which variables of a query are linked, as a forest.
struct Links {
    parents: Vec<usize>,
    /// The variables that a constant subject, VALUES or a subquery narrows down.
    narrowed: Vec<Var>,
}

impl Links {
    fn root(&self, var: Var) -> usize {
        let mut at = var.index();
        while self.parents[at] != at {
            at = self.parents[at];
        }
        at
    }

    fn link(&mut self, variables: impl IntoIterator<Item = Var>) {
        let roots = Vec::from_iter(variables.into_iter().map(|var| self.root(var)));
        let least = roots.iter().copied().min().unwrap_or(0);
        roots.into_iter().for_each(|root| self.parents[root] = least);
    }

    fn edge<'a>(&mut self, subject: &Term, terms: impl Iterator<Item = &'a Term> + Clone) {
        self.link(terms.clone().filter_map(Term::as_var));
        self.narrowed.extend(terms.filter_map(Term::as_var).filter(|_| subject.is_constant()));
    }

    fn note(&mut self, node: Node) {
        match node {
            Node::Pattern(Pattern::Quads(quads)) => {
                quads.iter().for_each(|quad| {
                    self.edge(&quad.subject, Vec::from_iter(quad.terms()).into_iter())
                });
            }
            Node::Pattern(Pattern::Path(subject, _, object)) => {
                self.edge(subject, [subject, object].into_iter())
            }
            Node::Pattern(Pattern::Sequence(_, steps)) => {
                for step in steps {
                    let Step::Bind(var, value) = step else { continue };
                    let read = Node::Expr(value).variables();
                    self.narrowed.extend(read.is_empty().then_some(*var));
                    self.link(read.into_iter().chain([*var]));
                }
            }
            Node::Pattern(
                part @ (Pattern::Values(_)
                | Pattern::Select(_)
                | Pattern::Extension(_)
                | Pattern::Service { .. }),
            ) => {
                self.link(part.in_scope());
                self.narrowed.extend(part.in_scope());
            }
            Node::Pattern(part @ Pattern::Graph(Term::Var(_), _)) => self.link(part.in_scope()),
            Node::Expr(expr @ Expr::Call(..)) => self.link(Node::Expr(expr).variables()),
            _ => {}
        }
    }

    /// Two variables from parts of `pattern` that match together and are not linked. `around` has a
    /// variable of each part that is matched whenever `pattern` is.
    fn unlinked(&self, pattern: &Pattern, around: &[Var]) -> Option<[Var; 2]> {
        let mut parts = around.to_vec();
        let is_narrowed =
            |var: &Var| self.narrowed.iter().any(|other| self.root(*other) == self.root(*var));
        for var in pattern.certainly_bound().into_iter().filter(|var| !is_narrowed(var)) {
            if parts.iter().all(|known| self.root(*known) != self.root(var)) {
                parts.push(var);
            }
            if let [first, second] = parts[..] {
                return Some([first, second]);
            }
        }
        let (first, steps) = pattern.as_sequence();
        let inner = match pattern {
            Pattern::Select(_) | Pattern::Service { .. } => Vec::new(),
            Pattern::Sequence(..) => {
                let joined = steps
                    .iter()
                    .filter(|step| !matches!(step, Step::Minus(_)))
                    .filter_map(Step::pattern);
                [first].into_iter().chain(joined).collect()
            }
            _ => pattern.children(),
        };
        inner.into_iter().find_map(|child| self.unlinked(child, &parts))
    }
}

pub(super) fn check(subject: &mut Subject) {
    let query = subject.query;
    let mut selects: Vec<&Select> = Vec::new();
    Node::Select(&query.select).walk(&mut |node| {
        if let Node::Select(select) = node {
            selects.push(select);
        }
    });
    // An ASK stops at the first pair.
    for select in selects.into_iter().skip(usize::from(query.form == Form::Ask)).take(64) {
        let mut links =
            Links { parents: Vec::from_iter(0..query.variables.len()), narrowed: Vec::new() };
        Node::Select(select).walk(&mut |node| links.note(node));
        let Some(pair) = links.unlinked(&select.pattern, &[]) else { continue };
        // Each part is named by the first of its variables to stand in a triple pattern.
        let first_place = |part: Var| {
            let is_linked = |var: &Var| links.root(*var) == links.root(part);
            let names = query
                .variables
                .iter()
                .filter(is_linked)
                .filter_map(|var| query.variables.name(var));
            let triples = subject
                .outline
                .parts
                .iter()
                .filter(|part| part.kind == super::outline::Kind::Triple);
            let start = triples.map(|part| part.span.start).min().unwrap_or(0);
            let start = subject.text[..start].rfind('{').unwrap_or(0);
            let places = names.filter_map(|name| {
                Some((subject.outline.places_of(name).find(|place| place.start >= start)?, name))
            });
            places.min_by_key(|(place, _)| place.start)
        };
        let mut found = Vec::from_iter(pair.into_iter().filter_map(first_place));
        found.sort_by_key(|(place, _)| place.start);
        if let [(_, first), (place, second)] = &found[..] {
            let message = format!(
                "nothing links the patterns of ?{second} to those of ?{first}, so each match of one is paired with each of the other"
            );
            subject.report(Rule::CrossProduct, place.clone(), message);
        }
    }
}
