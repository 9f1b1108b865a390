//! The one-to-one mapping of variables under which the most triple patterns of two queries pair up.

use super::parts::{Edge, Parts};
use qc_algebra::{Budget, Expr, Node, Term, Var};

/// The search keeps the best that it has found within this many steps.
const STEPS: u64 = 20_000;
/// What a pair of edges scores with no change, and with one.
const SAME: usize = 8;
const CHANGED: usize = 4;

/// The one thing in which two paired edges differ.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Change {
    None,
    Operator,
    Reversed,
    Constant,
    Predicate,
}

#[derive(Clone, Default)]
pub(super) struct Alignment {
    /// For each edge of the left query, its partner.
    pub(super) partners: Vec<Option<(usize, Change)>>,
    pairs: Vec<(Var, Var)>,
    score: usize,
}

struct Search<'a> {
    sides: &'a [Parts<'a>; 2],
    /// The variables that the columns of each query read.
    shown: [Vec<Var>; 2],
    best: Alignment,
    budget: Budget,
}

impl Alignment {
    pub(super) fn best(sides: &[Parts; 2], renames: bool) -> Self {
        let shown = sides.each_ref().map(|side| {
            let columns =
                side.query.select.columns.iter().map(|var| side.written_out(&Expr::from(*var)));
            Vec::from_iter(columns.flat_map(|value| Node::Expr(&value).variables()))
        });
        let mut start = Self::default();
        let [own, other] = sides.each_ref().map(|side| side.query);
        for var in own.select.columns.iter().filter(|_| !renames) {
            let is_namesake =
                |column: &&Var| other.variables.name(**column) == own.variables.name(*var);
            start.pairs.extend(
                other.select.columns.iter().find(is_namesake).map(|column| (*var, *column)),
            );
        }
        let best = Self { partners: vec![None; sides[0].edges.len()], ..start.clone() };
        let mut search = Search { sides, shown, best, budget: Budget::new(STEPS) };
        search.extend(&mut start);
        // A variable that no paired edge has is most likely the one with its name.
        let mut best = search.best;
        for var in own.variables.iter().filter(|var| own.variables.name(*var).is_some()).take(256) {
            let namesake = other
                .variables
                .iter()
                .find(|each| other.variables.name(*each) == own.variables.name(var));
            namesake.into_iter().for_each(|namesake| _ = best.unify(&var.into(), &namesake.into()));
        }
        best
    }

    /// The variable of the right query that is paired with `var` of the left one.
    pub(super) fn partner(&self, var: Var) -> Option<Var> {
        self.pairs.iter().find(|pair| pair.0 == var).map(|pair| pair.1)
    }

    /// One number for two variables that are paired, and one for all that are not.
    pub(super) fn shared_name(&self, side: usize, var: Var) -> Var {
        Var::at(
            self.pairs
                .iter()
                .position(|pair| [pair.0, pair.1][side] == var)
                .unwrap_or(self.pairs.len()),
        )
    }

    fn unify(&mut self, a: &Term, b: &Term) -> bool {
        let Some(pair) = a.as_var().zip(b.as_var()) else { return a == b };
        let known = self.pairs.iter().find(|known| known.0 == pair.0 || known.1 == pair.1).copied();
        self.pairs.extend(known.is_none().then_some(pair));
        known.is_none_or(|known| known == pair)
    }

    /// Pairs the variables of two edges, if those differ in just `change`.
    fn pair_up(&mut self, a: &Edge, b: &Edge, change: Change) -> bool {
        let ends = match change {
            Change::Reversed => [(&a.subject, &b.object), (&a.object, &b.subject)],
            _ => [(&a.subject, &b.subject), (&a.object, &b.object)],
        };
        let is_other_constant =
            |(a, b): &(&Term, &Term)| a != b && (a.is_constant() || b.is_constant());
        let same_predicate = match (&a.predicate, &b.predicate) {
            (Ok(a), Ok(b)) => self.unify(a, b),
            (a, b) => a == b,
        };
        same_predicate != (change == Change::Predicate)
            && (a.operators == b.operators) != (change == Change::Operator)
            && ends.iter().filter(|end| is_other_constant(end)).count()
                == usize::from(change == Change::Constant)
            && ends.iter().all(|end| is_other_constant(end) || self.unify(end.0, end.1))
    }
}

impl Search<'_> {
    fn extend(&mut self, partial: &mut Alignment) {
        let [own, others] = [0, 1].map(|side| &self.sides[side].edges);
        let left = (own.len() - partial.partners.len()).min(others.len());
        // Each pair of columns adds a point, which settles a tie such as an edge against its reverse.
        let most = partial.score + left * SAME + self.shown[0].len().min(self.shown[1].len());
        if most <= self.best.score || self.budget.spend(1 + others.len() / 4).is_err() {
            return;
        }
        let Some(edge) = own.get(partial.partners.len()) else {
            let is_shown = |pair: &&(Var, Var)| {
                self.shown[0].contains(&pair.0) && self.shown[1].contains(&pair.1)
            };
            let score = partial.score + partial.pairs.iter().filter(is_shown).count();
            if score > self.best.score {
                self.best = Alignment { score, ..partial.clone() };
            }
            return;
        };
        let (known, score) = (partial.pairs.len(), partial.score);
        for change in
            [Change::None, Change::Operator, Change::Reversed, Change::Constant, Change::Predicate]
        {
            for (at, other) in others.iter().enumerate() {
                if partial.pair_up(edge, other, change)
                    && !partial.partners.iter().flatten().any(|taken| taken.0 == at)
                {
                    partial.score = score
                        + match change {
                            Change::None => SAME,
                            Change::Predicate => CHANGED - 1,
                            _ => CHANGED,
                        };
                    partial.partners.push(Some((at, change)));
                    crate::form::deeper(|| self.extend(partial));
                    partial.partners.pop();
                }
                partial.pairs.truncate(known);
            }
        }
        partial.score = score;
        partial.partners.push(None);
        crate::form::deeper(|| self.extend(partial));
        partial.partners.pop();
    }
}
