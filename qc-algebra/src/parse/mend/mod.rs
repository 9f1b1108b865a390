//! The token pass. It enforces the limits, names the causes that spargebra obscures, and edits
//! the text where spargebra would reject a valid query or take exponential time.

mod mended;
mod names;
mod negation;

pub(super) use mended::Mended;

use super::brackets::{self, closer};
use super::cost::Cost;
use super::error::{ParseError, ParseErrorKind, excerpt};
use super::keyword::Keyword;
use super::lexer::{Kind, Lexer, Token};
use super::limits;
use super::stand_in::STAND_IN;
use crate::{Dialect, Prefixes};
use names::Names;
use oxrdf::vocab::xsd;
use smallvec::SmallVec;
use std::borrow::Cow;
use std::ops::Range;

/// spargebra reads the inside of some constructs twice. This many may nest untouched.
const FREE_DOUBLINGS: usize = 2;
/// This many may nest where no stand-in helps.
const MAX_DOUBLINGS: usize = 7;

/// What an open bracket, or the query itself, is in the middle of.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Context {
    /// Triples, or rows of `VALUES`: `(` opens a list or a path.
    Terms,
    Expression,
    /// The following three have `(` open an expression.
    SelectList,
    GroupBy,
    Clauses,
}

#[derive(Clone, Copy)]
struct Frame<'a> {
    opener: u8,
    start: usize,
    context: Context,
    doublings: usize,
    /// The function whose arguments this bracket holds, if spargebra may read them twice.
    retried: Option<Token<'a>>,
    /// Whether a stand-in for `!` must be closed along with this bracket.
    closes_stand_in: bool,
    /// In Virtuoso's dialect, the `!`s directly in this bracket whose operand has not ended.
    open_negations: usize,
    /// The number of the token that opened the innermost group.
    group: usize,
    /// The variables in this group's select list, if it has one.
    columns: Option<usize>,
}

struct Pass<'a> {
    text: &'a str,
    defaults: &'a Prefixes,
    dialect: Dialect,
    out: Mended<'a>,
    frame: Frame<'a>,
    enclosing: SmallVec<[Frame<'a>; 8]>,
    /// The last three tokens, latest first.
    recent: [Token<'a>; 3],
    declared: Names<'a>,
    /// The select list that is being read. One in an `EXISTS` may interrupt another.
    list: SelectList<'a>,
    interrupted: Vec<SelectList<'a>>,
    cost: Cost<'a>,
}

/// The variables that one select list has named so far.
#[derive(Default)]
struct SelectList<'a> {
    columns: Names<'a>,
    aliases: Names<'a>,
}

pub(super) fn mend<'a>(
    text: &'a str,
    defaults: &'a Prefixes,
    dialect: Dialect,
) -> Result<Mended<'a>, ParseError> {
    let nothing = Token { kind: Kind::Punctuation(b' '), text: "", start: 0 };
    let mut pass = Pass {
        text,
        defaults,
        dialect,
        out: Mended { text: Cow::Borrowed(text), ..Mended::default() },
        frame: Frame {
            opener: 0,
            start: 0,
            context: Context::Clauses,
            doublings: 0,
            retried: None,
            closes_stand_in: false,
            open_negations: 0,
            group: 0,
            // ASK and CONSTRUCT select `*`.
            columns: Some(0),
        },
        enclosing: SmallVec::new(),
        recent: [nothing; 3],
        declared: Names::default(),
        list: SelectList::default(),
        interrupted: Vec::new(),
        cost: Cost::of_text(text.len()),
    };
    pass.limit(text.len(), limits::BYTES, "bytes", &nothing)?;
    let mut lexer = Lexer::new(text);
    while let Some(token) = lexer.next_token(pass.compares_here())? {
        pass.take(token)?;
        pass.out.tags.extend(token.text.strip_prefix('@'));
        pass.recent = [token, pass.recent[0], pass.recent[1]];
    }
    pass.finish()
}

fn ends_operand(kind: Kind) -> bool {
    matches!(
        kind,
        Kind::Iri
            | Kind::Name
            | Kind::Var
            | Kind::Atom
            | Kind::Keyword(Keyword::Boolean)
            | Kind::Punctuation(b')' | b'}')
    )
}

fn ends_path(token: Token) -> bool {
    matches!(token.kind, Kind::Iri | Kind::Name) || matches!(token.text, "a" | ")")
}

impl<'a> Pass<'a> {
    fn follows_operand(&self) -> bool {
        ends_operand(self.recent[0].kind)
    }

    fn compares_here(&self) -> bool {
        self.frame.context == Context::Expression && self.follows_operand()
    }

    fn take(&mut self, token: Token<'a>) -> Result<(), ParseError> {
        self.cost.token(&token, self.frame.doublings);
        if self.enclosing.is_empty() && matches!(token.kind, Kind::Iri | Kind::Name) {
            self.cost.outer_iri(&token, self.recent[0].kind);
        }
        if self.dialect.is_virtuoso() && self.frame.context == Context::Expression {
            self.negate_loosely(token);
            self.check_depth(&token)?;
        }
        match token.kind {
            Kind::Iri => self.iri(token),
            Kind::Name => self.name(token)?,
            Kind::Var => self.variable(token),
            Kind::Keyword(keyword) => self.keyword(keyword, token)?,
            Kind::Punctuation(byte) => self.punctuation(byte, token)?,
            Kind::Atom if token.text.starts_with("_:") => self.blank_node(),
            Kind::Atom | Kind::Word => self.atom(token)?,
        }
        self.check_cost(&token)
    }

    #[inline]
    fn check_cost(&self, token: &Token) -> Result<(), ParseError> {
        self.cost.excess().map_or(Ok(()), |(most, what)| self.limit(most + 1, most, what, token))
    }

    fn end_selection(&mut self) {
        if let Some(columns) = self.frame.columns {
            self.cost.selection(self.frame.group, columns);
        }
    }

    /// The longest token wins, so `:p +1` has a signed number. spargebra reads the path `:p+`.
    /// It also reads `-01` in an expression as a negation, whose result is another term.
    fn atom(&mut self, token: Token<'a>) -> Result<(), ParseError> {
        let [sign, before, earlier] = self.recent;
        if !matches!(sign.kind, Kind::Punctuation(b'+' | b'-'))
            || !token.text.starts_with(|first: char| first.is_ascii_digit() || first == '.')
        {
            return Ok(());
        }
        let (is_misread, is_operator) = match self.frame.context {
            Context::Terms => (sign.text == "+", sign.text == "+" && ends_path(before)),
            Context::Expression => {
                let follows_sign = matches!(before.text, "+" | "-") && !ends_operand(earlier.kind);
                (!ends_operand(before.kind), !follows_sign)
            }
            _ => return Ok(()),
        };
        let span = sign.start..token.end();
        if sign.end() < token.start && !is_operator {
            // spargebra would make a number with the space in it.
            let message = "a number cannot have a space after its sign";
            return Err(ParseError::new(ParseErrorKind::Syntax, self.text, span, message));
        }
        if is_misread && sign.end() == token.start {
            let datatype = match token.text {
                number if number.contains(['e', 'E']) => xsd::DOUBLE,
                number if number.contains('.') => xsd::DECIMAL,
                _ => xsd::INTEGER,
            };
            self.edit(span.clone(), format!(" '{}'^^{datatype}", &self.text[span]));
        }
        Ok(())
    }

    fn iri(&mut self, token: Token<'a>) {
        // Should spargebra take this `<` for an operator, it could meet brackets that were not
        // counted here. An escape leaves it no such reading.
        if self.frame.opener == b'(' && self.follows_operand() {
            let inside = token.inside();
            if inside.contains(['(', '[', '\'', '#', '!'])
                && let Some(first) = inside.chars().next().filter(|first| *first != '\\')
            {
                let span = token.start + 1..token.start + 1 + first.len_utf8();
                self.edit(span, format!("\\U{:08X}", u32::from(first)));
            }
        }
    }

    fn name(&mut self, token: Token<'a>) -> Result<(), ParseError> {
        let (prefix, local) = token.text.split_once(':').unwrap_or((token.text, ""));
        if self.recent[0].kind == Kind::Keyword(Keyword::Prefix) {
            self.declared.insert(prefix);
            return Ok(());
        }
        self.check_no_keyword_hides(prefix, token)?;
        if !self.declared.contains(prefix) {
            let Some(namespace) =
                self.defaults.get(prefix).or_else(|| self.dialect.namespace(prefix))
            else {
                let prefix = excerpt(prefix);
                let message = format!("the prefix `{prefix}:` is not declared");
                return Err(self
                    .error(ParseErrorKind::UndeclaredPrefix, &token, message)
                    .with_help(format!(
                        "add `PREFIX {prefix}: <...>`, or predefine it with --prefixes"
                    )));
            };
            self.declared.insert(prefix);
            self.out.predefined.push((prefix, namespace));
        }
        // spargebra stops at the second run of dots, unless they are escaped.
        if local.bytes().filter(|byte| *byte == b'.').count() > 1 {
            let escaped = local.replace("\\.", ".").replace('.', "\\.");
            self.edit(token.end() - local.len()..token.end(), escaped);
        }
        Ok(())
    }

    /// spargebra tries an optional keyword before a name, and so would read `COUNT(distinct:a)` as
    /// `COUNT(DISTINCT :a)`.
    fn check_no_keyword_hides(&self, prefix: &str, name: Token) -> Result<(), ParseError> {
        use Keyword::{Aggregate, GroupConcat};
        let keyword = match self.recent {
            [_, Token { kind: Kind::Keyword(Aggregate | GroupConcat), .. }, _] => "DISTINCT",
            [last, ..] if last.text.eq_ignore_ascii_case("SERVICE") => "SILENT",
            _ => return Ok(()),
        };
        if !prefix.get(..keyword.len()).is_some_and(|start| start.eq_ignore_ascii_case(keyword)) {
            return Ok(());
        }
        let message = format!("here a prefix cannot start with the keyword {keyword}");
        let error = self.error(ParseErrorKind::Unsupported, &name, message);
        Err(error.with_help("put a space after the keyword, or write the IRI in full"))
    }

    fn variable(&mut self, token: Token<'a>) {
        let name = &token.text[1..];
        if let Some(order) = &mut self.out.star_order {
            order.push(name);
        }
        if self.frame.context == Context::SelectList {
            // The grammar allows a column twice, and spargebra does not.
            if self.list.columns.contains(name) {
                self.edit(token.span(), "");
            }
            self.list.columns.insert(name);
            self.frame.columns = self.frame.columns.map(|columns| columns + 1);
        } else if self.frame.context == Context::Expression && self.clause() == Context::SelectList
        {
            if self.recent[0].kind == Kind::Keyword(Keyword::As) {
                self.list.aliases.insert(name);
            } else if self.list.aliases.contains(name)
                && self.recent[1].kind != Kind::Keyword(Keyword::Bound)
            {
                // Beside aggregates, spargebra refuses a bare variable from an earlier select
                // expression. COALESCE of one argument changes nothing.
                self.edit(token.span(), format!(" COALESCE({})", token.text));
            }
        }
    }

    /// The context that the current expression started in.
    fn clause(&self) -> Context {
        let mut contexts = self.enclosing.iter().rev().map(|frame| frame.context);
        contexts.find(|context| *context != Context::Expression).unwrap_or(Context::Clauses)
    }

    fn keyword(&mut self, keyword: Keyword, token: Token<'a>) -> Result<(), ParseError> {
        let outside_expression = self.frame.context != Context::Expression;
        match keyword {
            Keyword::Select if outside_expression => {
                self.frame.context = Context::SelectList;
                self.frame.columns = Some(0);
                self.list = SelectList::default();
            }
            Keyword::AfterSelect if outside_expression => self.frame.context = Context::Clauses,
            Keyword::Group if outside_expression => self.frame.context = Context::GroupBy,
            Keyword::Values if outside_expression => self.frame.context = Context::Terms,
            Keyword::Boolean if token.text.bytes().any(|byte| byte.is_ascii_uppercase()) => {
                self.edit(token.span(), token.text.to_ascii_lowercase());
            }
            Keyword::As => {
                self.cost.binding(self.frame.group);
                // spargebra drops the name of a key that is a variable, and otherwise makes a BIND
                // that cannot be told from one in the WHERE clause.
                if self.enclosing.last().is_some_and(|outer| outer.context == Context::GroupBy) {
                    let inside = self.frame.start + 1;
                    self.insert_first(inside, format!("<{STAND_IN}KEY>("));
                    self.edit(token.start..token.start, ") ");
                }
            }
            // With no grouping, spargebra makes a HAVING that cannot be told from a FILTER.
            Keyword::Having => self.edit(token.end()..token.end(), format!("(<{STAND_IN}HAVING>)")),
            Keyword::Update if self.enclosing.is_empty() => return Err(self.update(token)),
            _ => {}
        }
        Ok(())
    }

    /// `WITH` opens an update if a graph follows, and otherwise a named subquery.
    fn update(&self, keyword: Token) -> ParseError {
        let rest = self.text[keyword.end()..].trim_start();
        if keyword.text.eq_ignore_ascii_case("WITH") && rest.starts_with(['%', '{']) {
            let message = "named subqueries are an extension, not part of SPARQL 1.1";
            let error = self.error(ParseErrorKind::Unsupported, &keyword, message);
            return error.with_help("write the subquery in place of each INCLUDE");
        }
        self.error(ParseErrorKind::Update, &keyword, "this is an update, not a query")
    }

    fn punctuation(&mut self, byte: u8, token: Token<'a>) -> Result<(), ParseError> {
        let previous = self.recent[0].kind;
        match (byte, self.frame.context) {
            (b'(' | b'{' | b'[', _) => self.open(byte, token)?,
            (b')' | b'}' | b']', _) => self.close(byte, token)?,
            (b'!', _) if previous == Kind::Punctuation(b'!') && !self.dialect.is_virtuoso() => {
                let error = self.error(ParseErrorKind::Syntax, &token, "`!` cannot follow `!`");
                return Err(error.with_help("write `!(!...)`"));
            }
            // Keeps spargebra from trying `<` as the start of an IRI.
            (b'<', _) => {
                let end = token.end() + usize::from(self.text[token.end()..].starts_with('='));
                if !self.text[end..].starts_with(' ') {
                    self.edit(end..end, " ");
                }
            }
            (b'|', _) if previous == Kind::Punctuation(b'{') => {
                let message = "annotations are not part of SPARQL 1.1";
                return Err(self.error(ParseErrorKind::Unsupported, &token, message));
            }
            (b'*', Context::SelectList) if self.enclosing.is_empty() => {
                self.out.star_order = Some(Vec::new());
            }
            (b',', Context::SelectList) if !self.dialect.is_virtuoso() => {
                let message = "commas between selected variables are Virtuoso's dialect";
                let error = self.error(ParseErrorKind::Unsupported, &token, message);
                return Err(error.with_help("separate the variables with spaces"));
            }
            (_, Context::Terms) => {
                self.cost.separator(byte, matches!(byte, b';' | b'.') && self.frame.opener == b'{');
            }
            _ => {}
        }
        Ok(())
    }

    fn open(&mut self, byte: u8, token: Token<'a>) -> Result<(), ParseError> {
        let [callee, before_callee, _] = self.recent;
        let outer = self.frame.context;
        let named_by_iri = matches!(callee.kind, Kind::Iri | Kind::Name);
        let is_expression = byte == b'('
            && (outer != Context::Terms
                || (named_by_iri && before_callee.kind == Kind::Keyword(Keyword::Filter))
                || matches!(callee.kind, Kind::Keyword(keyword)
                    if !matches!(keyword, Keyword::Term | Keyword::Boolean | Keyword::Values)));
        if outer == Context::SelectList {
            if byte == b'{' {
                self.frame.context = Context::Clauses;
            } else if byte == b'(' {
                self.check_select_call(callee)?;
            }
        }
        let context = if is_expression { Context::Expression } else { Context::Terms };
        let mut frame = Frame {
            opener: byte,
            start: token.start,
            context,
            closes_stand_in: outer == Context::Expression && self.negate_bracket(byte),
            open_negations: 0,
            retried: None,
            group: if byte == b'{' { self.cost.tokens } else { self.frame.group },
            columns: None,
            ..self.frame
        };
        if byte == b'{' && outer == Context::Expression {
            self.interrupted.push(std::mem::take(&mut self.list));
        }
        match callee.kind {
            Kind::Keyword(Keyword::Retried)
                if frame.doublings >= FREE_DOUBLINGS && outer == Context::Expression =>
            {
                self.call_stand_in(callee);
            }
            Kind::Keyword(Keyword::Retried) if outer == Context::Expression => {
                (frame.doublings, frame.retried) = (frame.doublings + 1, Some(callee));
            }
            Kind::Keyword(Keyword::Retried | Keyword::GroupConcat) => frame.doublings += 1,
            Kind::Iri | Kind::Name if is_expression && outer != Context::Expression => {
                frame.doublings += 1;
            }
            Kind::Keyword(Keyword::Tight) if callee.end() < token.start => {
                self.edit(callee.end()..token.start, "");
            }
            _ => {}
        }
        self.enclosing.push(std::mem::replace(&mut self.frame, frame));
        self.limit(frame.doublings, MAX_DOUBLINGS, "levels of aggregates or bare calls", &token)?;
        self.check_depth(&token)
    }

    fn call_stand_in(&mut self, function: Token) {
        self.edit(function.span(), format!(" <{STAND_IN}{}>", function.text.to_ascii_uppercase()));
    }

    /// A second reading would find a blank node's label used already, so no call around one is retried.
    fn blank_node(&mut self) {
        let frames = self.enclosing.iter_mut();
        let retried: SmallVec<[Token; 2]> =
            frames.filter_map(|frame| frame.retried.take()).collect();
        retried.into_iter().for_each(|function| self.call_stand_in(function));
    }

    /// A stand-in for `!` takes as much of spargebra's stack as a bracket does.
    fn check_depth(&mut self, token: &Token) -> Result<(), ParseError> {
        let frames = self.enclosing.iter().chain([&self.frame]);
        let stand_ins =
            frames.map(|frame| frame.open_negations + usize::from(frame.closes_stand_in));
        let (brackets, negations) = (self.enclosing.len(), stand_ins.sum::<usize>());
        self.out.depth = self.out.depth.max(brackets + negations);
        self.limit(brackets.max(negations), limits::NESTING, "levels of nested brackets", token)
    }

    /// Refuses `SELECT COUNT(*)` and the like.
    fn check_select_call(&self, callee: Token<'a>) -> Result<(), ParseError> {
        use Keyword::{Aggregate, Bound, Function, GroupConcat, Retried, Tight};
        let what = match callee.kind {
            Kind::Keyword(Aggregate | GroupConcat) => "an aggregate",
            Kind::Keyword(Function | Retried | Tight | Bound) | Kind::Iri | Kind::Name => "a call",
            _ => return Ok(()),
        };
        let message = format!("{what} in SELECT needs a name, given with AS inside brackets");
        let help = format!("write `({}(...) AS ?name)`", excerpt(callee.text));
        Err(self.error(ParseErrorKind::Syntax, &callee, message).with_help(help))
    }

    fn close(&mut self, byte: u8, token: Token<'a>) -> Result<(), ParseError> {
        self.end_selection();
        let closed = self.frame;
        let expected = closer(closed.opener);
        let Some(outer) = self.enclosing.pop().filter(|_| byte == expected) else {
            let opener = Some(closed.opener).filter(|opener| *opener != 0);
            return Err(brackets::mismatched(self.text, opener, &token));
        };
        self.frame = outer;
        // spargebra takes no comment inside `[ ]` or `( )`.
        let inside = closed.start + 1..token.start;
        if self.recent[0].start == closed.start && self.text[inside.clone()].contains('#') {
            self.edit(inside, "");
        }
        if byte == b'}' && outer.context == Context::Expression {
            self.list = self.interrupted.pop().unwrap_or_default();
        }
        if closed.closes_stand_in {
            self.edit(token.end()..token.end(), ")");
        }
        if outer.context == Context::SelectList && self.recent[1].kind != Kind::Keyword(Keyword::As)
        {
            let message = "an expression or aggregate in SELECT needs a name, given with AS";
            let span = closed.start..token.end();
            let error = ParseError::new(ParseErrorKind::Syntax, self.text, span, message);
            return Err(error.with_help("write `(... AS ?name)`"));
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Mended<'a>, ParseError> {
        let Frame { opener, start, .. } = self.frame;
        if opener != 0 {
            return Err(brackets::unclosed(self.text, opener, start));
        }
        self.end_selection();
        self.check_cost(&self.recent[0])?;
        self.out.tokens = self.cost.tokens;
        self.out.apply_edits();
        Ok(self.out)
    }

    fn edit(&mut self, span: Range<usize>, replacement: impl Into<Cow<'static, str>>) {
        self.out.edits.push((span, replacement.into()));
    }

    /// Inserts `text` ahead of any other insertion at this offset.
    fn insert_first(&mut self, at: usize, text: String) {
        self.out.edits.insert(0, (at..at, text.into()));
    }

    fn error(&self, kind: ParseErrorKind, token: &Token, message: impl Into<String>) -> ParseError {
        ParseError::new(kind, self.text, token.span(), message)
    }

    #[inline]
    fn limit(
        &self,
        count: usize,
        most: usize,
        what: &str,
        token: &Token,
    ) -> Result<(), ParseError> {
        if count <= most {
            return Ok(());
        }
        Err(ParseError::past_limit(self.text, token.span(), most, what))
    }
}
