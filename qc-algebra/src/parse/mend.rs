//! The token pass. It enforces the limits, names the causes that spargebra obscures, and edits
//! the text where spargebra would reject a valid query or take exponential time.

use super::brackets::{self, closer};
use super::cost::Cost;
use super::error::{ParseError, ParseErrorKind, excerpt};
use super::keyword::Keyword;
use super::lexer::{Kind, Lexer, Token};
use super::limits;
use crate::{Dialect, Prefixes};
use ahash::AHashSet;
use oxrdf::vocab::xsd;
use smallvec::SmallVec;
use std::borrow::Cow;
use std::ops::Range;

/// Starts the IRIs that stand in for `!`, `REGEX`, `REPLACE`, `SUBSTR` and the parts of a dialect.
pub(super) const STAND_IN: &str = "urn:sparql-qc:built-in:";
/// spargebra reads the inside of some constructs twice. This many may nest untouched.
const FREE_DOUBLINGS: usize = 2;
/// This many may nest where no stand-in helps.
const MAX_DOUBLINGS: usize = 7;

pub(super) struct Mended<'a> {
    pub(super) text: Cow<'a, str>,
    edits: Vec<(Range<usize>, Cow<'static, str>)>,
    /// The parser's own prefixes that the query uses.
    pub(super) predefined: Vec<(&'a str, &'a str)>,
    /// For `SELECT *`, the variables as they occur.
    pub(super) star_order: Option<Vec<&'a str>>,
    tags: SmallVec<[&'a str; 4]>,
    pub(super) depth: usize,
    pub(super) tokens: usize,
}

impl Mended<'_> {
    pub(super) fn written_tags(&self) -> Box<[String]> {
        let has_capital = self.tags.iter().any(|tag| tag.bytes().any(|b| b.is_ascii_uppercase()));
        self.tags.iter().filter(|_| has_capital).map(|tag| (*tag).to_owned()).collect()
    }

    /// Where an offset of the mended text lies in the original.
    pub(super) fn original_offset(&self, offset: usize) -> usize {
        let (mut original, mut mended) = (0, 0);
        for (span, replacement) in &self.edits {
            let start = mended + span.start - original;
            if offset < start {
                break;
            }
            if offset < start + replacement.len() {
                return span.start;
            }
            (original, mended) = (span.end, start + replacement.len());
        }
        original + offset - mended
    }
}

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
struct Frame {
    opener: u8,
    start: usize,
    context: Context,
    doublings: usize,
    /// Whether a stand-in for `!` must be closed along with this bracket.
    closes_stand_in: bool,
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
    frame: Frame,
    enclosing: SmallVec<[Frame; 8]>,
    /// The last three tokens, latest first.
    recent: [Token<'a>; 3],
    /// A `!` whose operand has not reached its bracket yet.
    open_negation: Option<usize>,
    declared: Names<'a>,
    selected: Names<'a>,
    aliases: Names<'a>,
    cost: Cost<'a>,
}

/// A set that is a plain list while that is faster.
#[derive(Default)]
struct Names<'a> {
    few: SmallVec<[&'a str; 16]>,
    more: Option<AHashSet<&'a str>>,
}

impl<'a> Names<'a> {
    fn contains(&self, name: &str) -> bool {
        self.few.contains(&name) || self.more.as_ref().is_some_and(|more| more.contains(name))
    }

    fn insert(&mut self, name: &'a str) {
        if self.few.len() < 64 {
            self.few.push(name);
        } else {
            self.more.get_or_insert_default().insert(name);
        }
    }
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
        out: Mended {
            text: Cow::Borrowed(text),
            edits: Vec::new(),
            predefined: Vec::new(),
            star_order: None,
            tags: SmallVec::new(),
            depth: 0,
            tokens: 0,
        },
        frame: Frame {
            opener: 0,
            start: 0,
            context: Context::Clauses,
            doublings: 0,
            closes_stand_in: false,
            group: 0,
            // ASK and CONSTRUCT select `*`.
            columns: Some(0),
        },
        enclosing: SmallVec::new(),
        recent: [nothing; 3],
        open_negation: None,
        declared: Names::default(),
        selected: Names::default(),
        aliases: Names::default(),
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
        match token.kind {
            Kind::Iri => self.iri(token),
            Kind::Name => self.name(token)?,
            Kind::Var => self.variable(token),
            Kind::Keyword(keyword) => self.keyword(keyword, token)?,
            Kind::Punctuation(byte) => self.punctuation(byte, token)?,
            Kind::Atom | Kind::Word => self.atom(token),
        }
        if matches!(token.kind, Kind::Var | Kind::Atom) {
            self.open_negation = None;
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
    fn atom(&mut self, token: Token<'a>) {
        let sign = self.recent[0];
        let is_misread = match (sign.kind, self.frame.context) {
            (Kind::Punctuation(b'+'), Context::Terms) => true,
            (Kind::Punctuation(b'+' | b'-'), Context::Expression) => {
                !ends_operand(self.recent[1].kind)
            }
            _ => false,
        };
        if is_misread
            && sign.end() == token.start
            && token.text.starts_with(|first: char| first.is_ascii_digit() || first == '.')
        {
            let datatype = match token.text {
                number if number.contains(['e', 'E']) => xsd::DOUBLE,
                number if number.contains('.') => xsd::DECIMAL,
                _ => xsd::INTEGER,
            };
            let span = sign.start..token.end();
            self.edit(span.clone(), format!(" '{}'^^{datatype}", &self.text[span]));
        }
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

    fn variable(&mut self, token: Token<'a>) {
        let name = &token.text[1..];
        if let Some(order) = &mut self.out.star_order {
            order.push(name);
        }
        if self.frame.context == Context::SelectList {
            // The grammar allows a column twice, and spargebra does not.
            if self.selected.contains(name) {
                self.edit(token.span(), "");
            }
            self.selected.insert(name);
            self.frame.columns = self.frame.columns.map(|columns| columns + 1);
        } else if self.frame.context == Context::Expression && self.clause() == Context::SelectList
        {
            if self.recent[0].kind == Kind::Keyword(Keyword::As) {
                self.aliases.insert(name);
            } else if self.aliases.contains(name)
                && self.recent[1].kind != Kind::Keyword(Keyword::Bound)
            {
                self.shield(token);
            }
        }
    }

    /// The context that the current expression started in.
    fn clause(&self) -> Context {
        let mut contexts = self.enclosing.iter().rev().map(|frame| frame.context);
        contexts.find(|context| *context != Context::Expression).unwrap_or(Context::Clauses)
    }

    /// Wraps a variable in `COALESCE`, which changes nothing. Beside aggregates, spargebra refuses
    /// a bare variable from an earlier select expression, and it loses `?y` in `GROUP BY (?x AS ?y)`.
    fn shield(&mut self, variable: Token<'a>) {
        self.edit(variable.span(), format!(" COALESCE({})", variable.text));
    }

    fn keyword(&mut self, keyword: Keyword, token: Token<'a>) -> Result<(), ParseError> {
        let outside_expression = self.frame.context != Context::Expression;
        match keyword {
            Keyword::Select if outside_expression => {
                self.frame.context = Context::SelectList;
                self.frame.columns = Some(0);
                self.selected = Names::default();
                self.aliases = Names::default();
            }
            Keyword::AfterSelect if outside_expression => self.frame.context = Context::Clauses,
            Keyword::Group if outside_expression => self.frame.context = Context::GroupBy,
            Keyword::Values if outside_expression => self.frame.context = Context::Terms,
            Keyword::Boolean if token.text.bytes().any(|byte| byte.is_ascii_uppercase()) => {
                self.edit(token.span(), token.text.to_ascii_lowercase());
            }
            Keyword::As => {
                self.cost.binding(self.frame.group);
                if self.recent[0].kind == Kind::Var
                    && self.recent[1].kind == Kind::Punctuation(b'(')
                    && self.clause() == Context::GroupBy
                {
                    self.shield(self.recent[0]);
                }
            }
            Keyword::Update if self.enclosing.is_empty() => {
                let message = "this is an update, not a query";
                return Err(self.error(ParseErrorKind::Update, &token, message));
            }
            _ => {}
        }
        Ok(())
    }

    fn punctuation(&mut self, byte: u8, token: Token<'a>) -> Result<(), ParseError> {
        let previous = self.recent[0].kind;
        let negation = self.open_negation.take();
        match (byte, self.frame.context) {
            (b'(' | b'{' | b'[', _) => self.open(byte, token, negation)?,
            (b')' | b'}' | b']', _) => self.close(byte, token)?,
            (b'!', _) if previous == Kind::Punctuation(b'!') => {
                let error = self.error(ParseErrorKind::Syntax, &token, "`!` cannot follow `!`");
                return Err(error.with_help("write `!(!...)`"));
            }
            (b'!', Context::Expression) => self.open_negation = Some(token.start),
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

    fn open(
        &mut self,
        byte: u8,
        token: Token<'a>,
        negation: Option<usize>,
    ) -> Result<(), ParseError> {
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
            closes_stand_in: false,
            group: if byte == b'{' { self.cost.tokens } else { self.frame.group },
            columns: None,
            ..self.frame
        };
        if let Some(start) = negation {
            if frame.doublings < FREE_DOUBLINGS {
                frame.doublings += 1;
            } else {
                self.edit(start..start + 1, format!(" <{STAND_IN}NOT>("));
                frame.closes_stand_in = true;
            }
        }
        match callee.kind {
            Kind::Keyword(Keyword::Retried)
                if outer == Context::Expression && frame.doublings >= FREE_DOUBLINGS =>
            {
                let keyword = callee.text.to_ascii_uppercase();
                self.edit(callee.span(), format!(" <{STAND_IN}{keyword}>"));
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
        self.out.depth = self.out.depth.max(self.enclosing.len());
        self.limit(frame.doublings, MAX_DOUBLINGS, "levels of aggregates or bare calls", &token)?;
        self.limit(self.enclosing.len(), limits::NESTING, "levels of nested brackets", &token)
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
        if !self.out.edits.is_empty() {
            self.out.edits.sort_by_key(|(span, _)| (span.start, span.end));
            let mut mended = String::with_capacity(self.text.len() + 64);
            let mut copied = 0;
            // Edits overlap only in text that is no query, where the first will do.
            self.out.edits.retain(|(span, replacement)| {
                let Some(before) = self.text.get(copied..span.start) else { return false };
                mended.extend([before, replacement]);
                copied = span.end;
                true
            });
            mended.push_str(&self.text[copied..]);
            self.out.text = Cow::Owned(mended);
        }
        Ok(self.out)
    }

    fn edit(&mut self, span: Range<usize>, replacement: impl Into<Cow<'static, str>>) {
        self.out.edits.push((span, replacement.into()));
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
