//! Whether every operator of a query is [granted](crate::grants) on the kinds of term that it may meet.
//!
//! The kinds of the columns are known, and those of each expression follow from them. For
//! `FILTER(STRLEN(?name) > 3)` over a column of tagged ASCII strings, `STRLEN` must be granted on
//! those, and `<` on two integers.

use super::numerals::Cast;
use crate::Profile;
use crate::grants::{self, Level, Operator, Permit, Use, operator_of, operator_of_aggregate};
use crate::table::Kinds;
use qc_algebra::filter::PortableRegex;
use qc_algebra::oxrdf::vocab::xsd;
use qc_algebra::{
    Aggregate, AggregateFunction, Duplicates, Expr, Function, Pattern, Select, Step, Term, Values,
    Var,
};

/// What an expression may give, and how far the endpoint is known to give the same.
#[derive(Clone, Copy, Debug)]
pub(super) struct Operand {
    kinds: Kinds,
    level: Level,
}

impl Operand {
    const fn stored(kinds: Kinds) -> Self {
        Self { kinds, level: Level::Term }
    }

    pub(super) fn is_exact(self) -> bool {
        self.level == Level::Term
    }

    /// The kinds, if the endpoint agrees at least as far as `level`.
    fn at(self, level: Level) -> Option<Kinds> {
        (self.level >= level).then_some(self.kinds)
    }
}

/// One check, which gathers the grants that it needs.
pub(super) struct Check<'a> {
    permit: &'a Permit,
    profile: Profile,
    variables: Vec<(Var, Operand)>,
    /// The variables that may hold a term which is in no column.
    computed: Vec<Var>,
    /// The kinds of any other variable.
    others: Kinds,
    pub(super) uses: Vec<Use>,
}

impl<'a> Check<'a> {
    pub(super) fn new(
        permit: &'a Permit,
        profile: Profile,
        columns: impl IntoIterator<Item = (Var, Kinds)>,
        others: Kinds,
    ) -> Self {
        let variables =
            columns.into_iter().map(|(var, kinds)| (var, Operand::stored(kinds))).collect();
        Self { permit, profile, variables, computed: Vec::new(), others, uses: Vec::new() }
    }

    fn variable(&self, var: Var) -> Operand {
        let latest = self.variables.iter().rfind(|(own, _)| *own == var);
        latest.map_or(Operand::stored(self.others), |(_, operand)| *operand)
    }

    pub(super) fn grant(
        &mut self,
        operator: Operator,
        first: Kinds,
        second: Kinds,
    ) -> Option<Level> {
        // With no rows, nothing is computed.
        if first == Kinds::NONE || second == Kinds::NONE {
            return Some(Level::Term);
        }
        let wanted = Use { operator, operands: [first, second] };
        self.uses.push(wanted);
        self.permit.level(self.profile, wanted)
    }

    fn grant_unary(&mut self, operator: Operator, kinds: Kinds) -> Option<Level> {
        self.grant(operator, kinds, Kinds::UNBOUND)
    }

    fn require(&mut self, operator: Operator, first: Kinds, second: Kinds) -> Option<()> {
        (self.grant(operator, first, second)? >= Level::Value).then_some(())
    }

    /// Matching by IRIs is part of the base.
    pub(super) fn matches(&mut self, a: Kinds, b: Kinds) -> Option<()> {
        self.require(grants::MATCH, a & Kinds::LITERAL, b & Kinds::LITERAL)
    }

    fn tells_apart(&mut self, operand: Operand) -> Option<()> {
        let literals = operand.at(Level::Term)? & Kinds::LITERAL;
        self.require(grants::DISTINCT, literals, literals)
    }

    /// Checks a query whose pattern is only steps over the columns.
    pub(super) fn select(&mut self, select: &Select) -> Option<()> {
        let steps = select.pattern.as_sequence().1;
        steps.iter().try_for_each(|step| self.step(step))?;
        if let Some(grouping) = &select.grouping {
            grouping.keys.iter().try_for_each(|key| self.tells_apart(self.variable(*key)))?;
            // With no steps, the rows show whether the group is empty, once they are selected.
            let may_be_empty = grouping.keys.is_empty() && !steps.is_empty();
            for (var, aggregate) in &grouping.aggregates {
                let result = self.aggregate(aggregate, may_be_empty)?;
                self.variables.push((*var, result));
                self.computed.push(*var);
            }
            grouping.having.iter().try_for_each(|test| self.condition(test).map(drop))?;
            grouping.values.iter().try_for_each(|values| self.values(values))?;
            grouping.bindings.iter().try_for_each(|(var, expr)| self.bind(*var, expr))?;
        }
        for key in &select.order {
            // Whether the column has only numerals is checked once its rows are known.
            if self.profile.computes_loosely
                && Cast::of(&key.expr).is_some_and(|cast| !self.computed.contains(&cast.var))
            {
                self.require(grants::ORDER_OF_NUMERALS, Kinds::UNBOUND, Kinds::UNBOUND)?;
                continue;
            }
            let kinds = self.expr(&key.expr)?.at(Level::Value)?;
            self.require(grants::ORDER, kinds, kinds)?;
            // The languages of a column are checked once its rows are known.
            if key.expr.as_var().is_none_or(|var| self.computed.contains(&var)) {
                self.require(
                    grants::ORDER_OF_LANGUAGES,
                    kinds & Kinds::TAGGED,
                    kinds & Kinds::TAGGED,
                )?;
            }
        }
        for column in &select.columns {
            let operand = self.variable(*column);
            operand.at(Level::Term)?;
            if select.duplicates != Duplicates::Keep {
                self.tells_apart(operand)?;
            }
        }
        Some(())
    }

    fn step(&mut self, step: &Step) -> Option<()> {
        match step {
            Step::Filter(condition) => self.condition(condition).map(drop),
            Step::Bind(var, expr) => self.bind(*var, expr),
            Step::Join(Pattern::Values(values)) => self.values(values),
            _ => None,
        }
    }

    fn bind(&mut self, var: Var, expr: &Expr) -> Option<()> {
        let mut operand = self.expr(expr)?;
        operand.at(Level::Value)?;
        if expr.as_constant().is_some() {
            operand.level = self.grant_unary(grants::CONSTANT, operand.kinds & Kinds::LITERAL)?;
        }
        self.variables.push((var, operand));
        self.computed.push(var);
        Some(())
    }

    fn values(&mut self, values: &Values) -> Option<()> {
        for (at, var) in values.columns.iter().enumerate() {
            let cell = |row: &Vec<Option<Term>>| row.get(at)?.as_ref().map(Kinds::of_constant);
            let listed = values
                .rows
                .iter()
                .fold(Kinds::NONE, |all, row| all | cell(row).unwrap_or(Kinds::UNBOUND));
            let held = self.variable(*var).at(Level::Term)?;
            self.matches(held, listed)?;
            let level = self.grant_unary(grants::CONSTANT, listed & Kinds::LITERAL)?;
            // A gap on either side is filled from the other.
            let kinds =
                if held.has(Kinds::UNBOUND) { (held - Kinds::UNBOUND) | listed } else { held };
            self.variables.push((*var, Operand { kinds, level }));
            self.computed.extend(held.has(Kinds::UNBOUND).then_some(*var));
        }
        Some(())
    }

    fn aggregate(&mut self, aggregate: &Aggregate, may_be_empty: bool) -> Option<Operand> {
        use AggregateFunction::{Avg, Count, GroupConcat, Max, Min, Sample, Sum};
        let operator = operator_of_aggregate(&aggregate.function)?;
        let operand = match &aggregate.argument {
            Some(argument) => self.expr(argument)?,
            None => Operand::stored(Kinds::IRI),
        };
        if aggregate.distinct && aggregate.argument.is_none() {
            self.require(grants::ODD_COUNT, Kinds::UNBOUND, Kinds::UNBOUND)?;
            self.variables.clone().into_iter().try_for_each(|(_, own)| self.tells_apart(own))?;
        } else if aggregate.distinct {
            self.tells_apart(operand)?;
        }
        let kinds = operand.at(Level::Value)?;
        let (level, result) = match &aggregate.function {
            Count => {
                return Some(Operand {
                    kinds: Kinds::INTEGER,
                    level: self.grant_unary(operator, Kinds::UNBOUND)?,
                });
            }
            Sum => (
                self.grant(operator, kinds, kinds)?.min(operand.level),
                sum_kinds(kinds) | Kinds::INTEGER,
            ),
            Avg => (
                self.grant(operator, kinds, kinds)?.min(operand.level),
                sum_kinds(kinds) | Kinds::INTEGER | Kinds::DECIMAL,
            ),
            Min | Max => (self.grant(operator, kinds, kinds)?.min(operand.level), kinds),
            Sample => (self.grant_unary(operator, kinds)?.min(operand.level), kinds),
            GroupConcat(separator) => {
                let between = Kinds::of(Some(
                    qc_algebra::oxrdf::LiteralRef::new_simple_literal(separator).into(),
                ));
                (
                    self.grant_unary(operator, operand.at(Level::Term)?)?,
                    (kinds | between).texts() | Kinds::UNBOUND,
                )
            }
            _ => return None,
        };
        if !may_be_empty {
            return Some(Operand { kinds: result, level });
        }
        let level = level.min(self.grant_unary(on_no_rows(aggregate), Kinds::UNBOUND)?);
        Some(Operand { kinds: result | Kinds::UNBOUND, level })
    }

    /// The effective boolean value of `expr`.
    pub(super) fn condition(&mut self, expr: &Expr) -> Option<Operand> {
        let operand = self.expr(expr)?;
        if !operand.kinds.has_other_than(Kinds::BOOLEAN | Kinds::UNBOUND)
            && expr.as_term().is_none()
        {
            return Some(operand);
        }
        let level = self.grant_unary(grants::TRUTH, operand.at(Level::Value)?)?;
        Some(Operand { kinds: Kinds::BOOLEAN | Kinds::UNBOUND, level })
    }

    pub(super) fn expr(&mut self, expr: &Expr) -> Option<Operand> {
        use Function as F;
        let (function, arguments) = match expr {
            Expr::Term(Term::Var(var)) => return Some(self.variable(*var)),
            Expr::Term(constant) => return Some(Operand::stored(Kinds::of_constant(constant))),
            Expr::Call(function, arguments) => (function, &arguments[..]),
            _ => return self.exists(),
        };
        if let Some(var) = selected_by_iri(expr) {
            // An engine may not have an error where nothing is bound.
            let gap = self.variable(var).at(Level::Term)? & Kinds::UNBOUND;
            let is_sure = gap == Kinds::NONE
                || self
                    .permit
                    .level(self.profile, Use { operator: "=", operands: [gap, Kinds::IRI] })
                    >= Some(Level::Value);
            let level = if is_sure { Level::Value } else { Level::Truth };
            return Some(Operand { kinds: Kinds::BOOLEAN | gap, level });
        }
        match (function, arguments) {
            // No probe shows this fault, since it takes a triple pattern and data.
            _ if self.profile.is_in_doubt() && may_repeat_rows(expr) => None,
            (F::And | F::Or, _) => self.connective(function, arguments),
            (F::Not, [Expr::Call(F::Equal, operands)]) => self.comparison("!=", operands),
            (F::Not, [Expr::Call(F::In, operands)]) => self.comparison("NOT_IN", operands),
            (F::Not, [inner]) => {
                let kinds = self.condition(inner)?.at(Level::Value)?;
                Some(Operand { kinds, level: self.grant_unary("!", kinds)? })
            }
            (F::Equal | F::Less | F::LessOrEqual | F::In, _) => {
                self.comparison(operator_of(function)?, arguments)
            }
            // The prover selects by a triple pattern's constant in this way too.
            (F::SameTerm, [a, b]) => {
                let (a, b) = (self.expr(a)?.at(Level::Term)?, self.expr(b)?.at(Level::Term)?);
                self.matches(a, b)?;
                let wanted = Use { operator: "sameTerm", operands: [a, b] };
                let level = self.permit.level(self.profile, wanted).unwrap_or(Level::Truth);
                Some(Operand { kinds: Kinds::BOOLEAN | ((a | b) & Kinds::UNBOUND), level })
            }
            (F::Arithmetic(operators), [first, rest @ ..]) => {
                let first = self.expr(first)?;
                operators.iter().zip(rest).try_fold(first, |left, (operator, right)| {
                    self.arithmetic(*operator, left, right)
                })
            }
            (F::If, [test, branches @ ..]) => {
                let error = self.condition(test)?.at(Level::Value)? & Kinds::UNBOUND;
                self.require(grants::TRUTH, error, Kinds::UNBOUND)?;
                self.choice("IF", branches).map(|own| Operand { kinds: own.kinds | error, ..own })
            }
            (F::Coalesce, [_, ..]) => self.choice("COALESCE", arguments),
            (F::Regex | F::Replace, [text, rest @ ..]) => self.search(function, text, rest),
            (_, [first, rest @ ..]) => self.call(function, first, rest),
            _ => None,
        }
    }

    fn exists(&mut self) -> Option<Operand> {
        self.require(grants::EXISTS, Kinds::UNBOUND, Kinds::UNBOUND)?;
        Some(Operand { kinds: Kinds::BOOLEAN, level: Level::Value })
    }

    fn connective(&mut self, function: &Function, operands: &[Expr]) -> Option<Operand> {
        let (mut kinds, mut level) = (Kinds::BOOLEAN, Level::Term);
        for operand in operands {
            let own = self.condition(operand)?;
            // Each operand that is not true may be false or an error.
            (kinds, level) = (kinds | own.kinds, level.min(own.level));
        }
        let operator = operator_of(function)?;
        let on_errors = self.permit.level(self.profile, Use { operator, operands: [kinds; 2] });
        let granted = self.grant(operator, Kinds::BOOLEAN, Kinds::BOOLEAN)?;
        Some(Operand { kinds, level: level.min(granted).min(on_errors.unwrap_or(Level::Truth)) })
    }

    fn comparison(&mut self, operator: Operator, operands: &[Expr]) -> Option<Operand> {
        let (first, others) = operands.split_first().filter(|(_, others)| !others.is_empty())?;
        let left = self.expr(first)?.at(Level::Value)?;
        let right = others
            .iter()
            .try_fold(Kinds::NONE, |all, other| Some(all | self.expr(other)?.at(Level::Value)?))?;
        let is_total =
            [Kinds::INTEGER, Kinds::PLAIN].iter().any(|family| (left | right).is_only(*family));
        let kinds = if is_total { Kinds::BOOLEAN } else { Kinds::BOOLEAN | Kinds::UNBOUND };
        Some(Operand { kinds, level: self.grant(operator, left, right)? })
    }

    fn arithmetic(
        &mut self,
        operator: qc_algebra::Operator,
        left: Operand,
        right: &Expr,
    ) -> Option<Operand> {
        use qc_algebra::Operator::{Add, Divide, Multiply, Subtract};
        let right = self.expr(right)?;
        let (spelled, left, right) =
            (left.level.min(right.level), left.at(Level::Value)?, right.at(Level::Value)?);
        let (name, more) = match operator {
            Add => ("+", Kinds::NONE),
            Subtract => ("-", Kinds::NONE),
            Multiply => ("*", Kinds::NONE),
            Divide => ("/", Kinds::DECIMAL | Kinds::UNBOUND),
        };
        Some(Operand {
            kinds: sum_kinds(left | right) | more,
            level: self.grant(name, left, right)?.min(spelled),
        })
    }

    /// IF and COALESCE hand on one of their operands.
    fn choice(&mut self, operator: Operator, options: &[Expr]) -> Option<Operand> {
        let (mut kinds, mut level) = (Kinds::NONE, Level::Term);
        for option in options {
            let own = self.expr(option)?;
            (kinds, level) = (kinds | own.at(Level::Value)?, level.min(own.level));
        }
        Some(Operand { kinds, level: level.min(self.grant_unary(operator, kinds)?) })
    }

    /// A regular expression needs a grant for each feature that it has.
    fn search(&mut self, function: &Function, text: &Expr, rest: &[Expr]) -> Option<Operand> {
        let searched = self.expr(text)?.at(Level::Term)?;
        let strings: Vec<&str> =
            rest.iter().map(|each| each.as_constant()?.as_string()).collect::<Option<_>>()?;
        let (replacement, flags) =
            strings.get(1..)?.split_at_checked(usize::from(*function == Function::Replace))?;
        let (pattern, flags) = (strings[0], flags.first().copied().unwrap_or_default());
        let mut level = self.grant_unary(operator_of(function)?, searched)?;
        if self.profile.is_in_doubt() {
            let regex = PortableRegex::parse(pattern, flags).filter(|_| !flags.contains('q'))?;
            replacement.iter().all(|each| regex.is_portable_with(each)).then_some(())?;
            let body = pattern.trim_start_matches('^');
            let has_class = body
                .split('\\')
                .skip(1)
                .any(|escaped| escaped.starts_with(['d', 'D', 's', 'S', 'w', 'W']));
            for (feature, is_used) in [
                (
                    grants::REGEX_SYNTAX,
                    body.contains(['\\', '|', '?', '*', '+', '(', '[', '{', '^']),
                ),
                (grants::REGEX_LINES, body.contains(['.', '$']) || flags.contains('m')),
                (grants::REGEX_CLASSES, has_class),
                (grants::REGEX_CASE, flags.contains('i')),
                (grants::REGEX_ACCENTS, !pattern.is_ascii()),
            ] {
                if is_used {
                    level = level.min(self.grant_unary(feature, searched)?.max(Level::Truth));
                }
            }
        }
        let error = error_unless(searched, Kinds::STRING);
        if *function == Function::Regex {
            return Some(Operand { kinds: Kinds::BOOLEAN | error, level });
        }
        let inserted = rest.get(1)?.as_constant().map(Kinds::of_constant)?;
        Some(Operand { kinds: same_language(searched | inserted) | error, level })
    }

    /// Any other function. Its probes try a second operand, or else some constants in its place.
    fn call(&mut self, function: &Function, first: &Expr, rest: &[Expr]) -> Option<Operand> {
        use Function as F;
        let reads_only_the_value = matches!(
            function,
            F::Abs
                | F::Ceil
                | F::Floor
                | F::Round
                | F::Negate
                | F::Bound
                | F::IsIri
                | F::IsBlank
                | F::IsLiteral
                | F::IsNumeric
        );
        // Virtuoso's own strings are no literals to it: `LANG(STR(?x))` is an error there.
        let reads_the_kind = matches!(function, F::Lang | F::IsIri | F::IsLiteral);
        if self.profile.computes_loosely
            && reads_the_kind
            && first.as_var().is_none_or(|var| self.computed.contains(&var))
        {
            return None;
        }
        let operand = self.expr(first)?;
        let a = operand.at(if reads_only_the_value { Level::Value } else { Level::Term })?;
        let constant = |expr: &'_ Expr, test: fn(&str) -> bool| {
            expr.as_constant().and_then(Term::text).is_some_and(test)
        };
        let is_as_probed = match function {
            F::SubStr => rest.iter().enumerate().all(|(at, position)| {
                let number = position.as_constant().filter(|own| Kinds::of_constant(own) == Kinds::INTEGER);
                number.and_then(Term::text).is_some_and(|text| !text.starts_with('-') && (at > 0 || text != "0"))
            }),
            F::LangMatches => rest.iter().all(|range| constant(range, is_language_range)),
            F::StrLang => rest.iter().all(|tag| constant(tag, |tag| (2..=3).contains(&tag.len()) && tag.bytes().all(|b| b.is_ascii_lowercase()))),
            F::StrDt => rest.iter().all(|datatype| matches!(datatype, Expr::Term(Term::Iri(iri)) if !iri.as_str().starts_with("http://www.w3.org/"))),
            _ => true,
        };
        if !is_as_probed && self.profile.is_in_doubt() {
            return None;
        }
        let mut b = rest
            .iter()
            .try_fold(Kinds::NONE, |all, other| Some(all | self.expr(other)?.at(Level::Term)?))?;
        let is_binary = matches!(
            function,
            F::Contains | F::StrStarts | F::StrEnds | F::StrBefore | F::StrAfter | F::Concat
        );
        let kinds = result_kinds(function, a, if is_binary { b } else { Kinds::NONE });
        if *function == F::Concat {
            b = b | if rest.is_empty() { Kinds::ASCII } else { Kinds::NONE };
        }
        let may_be_empty = rest.iter().any(|part| !constant(part, |text| !text.is_empty()));
        let level = match function {
            F::Contains | F::StrStarts | F::StrEnds if may_be_empty => {
                self.grant(grants::EMPTY_SUBSTRING, a & Kinds::STRING, Kinds::ASCII)?
            }
            _ => Level::Term,
        }
        .min(operand.level);
        let left = if *function == F::Concat && rest.len() > 1 { a | kinds } else { a };
        let granted =
            self.grant(operator_of(function)?, left, if is_binary { b } else { Kinds::UNBOUND })?;
        Some(Operand { kinds, level: level.min(granted) })
    }
}

/// The grant that `aggregate` needs over an empty group, unless it counts.
pub(super) const fn on_no_rows(aggregate: &Aggregate) -> Operator {
    if aggregate.distinct { grants::NO_DISTINCT_ROWS } else { grants::NO_ROWS }
}

fn is_language_range(range: &str) -> bool {
    let is_subtag =
        |part: &str| !part.is_empty() && part.bytes().all(|b| b.is_ascii_alphanumeric());
    range == "*" || range.split('-').all(is_subtag)
}

fn error_unless(kinds: Kinds, domain: Kinds) -> Kinds {
    if (kinds & Kinds::ANY).has_other_than(domain) { Kinds::UNBOUND } else { Kinds::NONE }
}

/// What arithmetic on these kinds may give. The evaluator also adds dates and durations.
fn sum_kinds(operands: Kinds) -> Kinds {
    let when =
        |wanted: Kinds, result: Kinds| if operands.has(wanted) { result } else { Kinds::NONE };
    when(Kinds::INTEGER | Kinds::DECIMAL, Kinds::INTEGER)
        | when(Kinds::DECIMAL, Kinds::DECIMAL)
        | when(Kinds::FLOAT, Kinds::FLOAT)
        | error_unless(operands, Kinds::NUMBER | Kinds::RESPELLED)
}

/// Strings made of parts of these, with their language or with none.
fn same_language(operands: Kinds) -> Kinds {
    let texts = (operands & Kinds::STRING).texts();
    if operands.has(Kinds::TAGGED) { texts | texts.tagged() } else { texts }
}

/// What a function may give for operands of these kinds, errors included.
fn result_kinds(function: &Function, a: Kinds, b: Kinds) -> Kinds {
    use Function as F;
    let on_strings =
        |result: Kinds| result | error_unless(a, Kinds::STRING) | error_unless(b, Kinds::PLAIN);
    let on_instants = |result: Kinds| result | error_unless(a, Kinds::DATE_TIME);
    match function {
        F::Bound => Kinds::BOOLEAN,
        F::IsIri | F::IsBlank | F::IsLiteral | F::IsNumeric => {
            Kinds::BOOLEAN | error_unless(a, Kinds::TERM)
        }
        F::Str => a.texts() | error_unless(a, Kinds::LITERAL | Kinds::IRI),
        F::Lang => Kinds::ASCII | error_unless(a, Kinds::LITERAL),
        F::Datatype => Kinds::IRI | error_unless(a, Kinds::LITERAL),
        F::LangMatches => Kinds::BOOLEAN | error_unless(a, Kinds::PLAIN),
        F::Contains | F::StrStarts | F::StrEnds => on_strings(Kinds::BOOLEAN),
        F::StrLen => on_strings(Kinds::INTEGER),
        F::LCase | F::UCase | F::SubStr | F::StrBefore | F::StrAfter | F::Concat => {
            on_strings(same_language(a | b))
        }
        F::EncodeForUri => on_strings(Kinds::ASCII),
        F::Md5 | F::Sha1 | F::Sha256 | F::Sha384 | F::Sha512 => {
            Kinds::ASCII | error_unless(a, Kinds::PLAIN)
        }
        F::StrLang => a.texts().tagged() | error_unless(a, Kinds::PLAIN),
        F::Abs | F::Ceil | F::Floor | F::Round | F::Negate | F::Plus => sum_kinds(a),
        F::Year | F::Month | F::Day | F::Hours | F::Minutes => on_instants(Kinds::INTEGER),
        F::Seconds => on_instants(Kinds::DECIMAL),
        F::Tz => on_instants(Kinds::ASCII),
        F::Custom(cast) => {
            Kinds::UNBOUND
                | match cast.as_ref().as_ref() {
                    xsd::STRING => a.texts(),
                    xsd::INTEGER => Kinds::INTEGER,
                    xsd::DECIMAL => Kinds::DECIMAL,
                    xsd::FLOAT | xsd::DOUBLE => Kinds::FLOAT,
                    xsd::BOOLEAN => Kinds::BOOLEAN,
                    _ => Kinds::DATE_TIME | Kinds::OTHER_XSD,
                }
        }
        _ => Kinds::ANY,
    }
}

/// The variable and the constants, if `test` only asks whether the one equals one of the others.
fn listed(test: &Expr) -> Option<(Var, Vec<&Term>)> {
    let Expr::Call(function, arguments) = test else { return None };
    match (function, &arguments[..]) {
        (Function::Or, [first, rest @ ..]) => {
            rest.iter().try_fold(listed(first)?, |(var, mut all), next| {
                all.extend(listed(next).filter(|(own, _)| *own == var)?.1);
                Some((var, all))
            })
        }
        (Function::Equal | Function::SameTerm, [constant, Expr::Term(Term::Var(var))]) => {
            Some((*var, vec![constant.as_constant()?]))
        }
        (Function::Equal | Function::SameTerm | Function::In, [var, list @ ..])
            if !list.is_empty() =>
        {
            Some((var.as_var()?, list.iter().map(Expr::as_constant).collect::<Option<_>>()?))
        }
        _ => None,
    }
}

/// The variable, if `test` selects by a list of different IRIs, which is part of the base.
pub(super) fn selected_by_iri(test: &Expr) -> Option<Var> {
    let (var, constants) = listed(test)?;
    (constants.iter().all(|term| matches!(term, Term::Iri(_))) && !may_repeat_rows(test))
        .then_some(var)
}

/// Whether `test` is a disjunction that has an equality with a constant, and whose cases may both
/// hold. Jena evaluates it as a union, in which a row that passes two cases comes twice.
pub(super) fn may_repeat_rows(test: &Expr) -> bool {
    let Expr::Call(Function::Or | Function::In, operands) = test else { return false };
    match listed(test) {
        Some((_, mut constants)) => {
            let count = constants.len();
            let has_one_spelling = |term: &&Term| {
                Kinds::of_constant(term).is_only(Kinds::IRI | Kinds::STRING | Kinds::INTEGER)
            };
            constants.sort();
            constants.dedup();
            count > 1 && (constants.len() < count || !constants.iter().all(has_one_spelling))
        }
        None if test.arguments_of(&Function::In).is_some() => {
            operands.len() > 2 && operands[0].as_var().is_some()
        }
        None => operands.iter().any(|case| listed(case).is_some() || may_repeat_rows(case)),
    }
}
