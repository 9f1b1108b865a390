//! `!` becomes a call of a stand-in, with brackets around exactly its operand.
//!
//! spargebra reads the operand of `!` twice. Nested negations would take exponential time, and the
//! second reading finds each blank node label used already.

use super::Pass;
use crate::parse::keyword::Keyword;
use crate::parse::lexer::{Kind, Token};
use crate::parse::stand_in::STAND_IN;

impl<'a> Pass<'a> {
    fn open_stand_in(&mut self, negation: Token) {
        self.edit(negation.span(), format!(" <{STAND_IN}NOT>("));
    }

    /// Opens a stand-in if the bracket that opens now ends the operand of a `!`, as in `!(...)`,
    /// `!STR(...)` and `!NOT EXISTS {...}`. The one in `!true IN (...)` does not.
    pub(super) fn negate_bracket(&mut self, opener: u8) -> bool {
        let is_callee = |token: Token| match token.kind {
            Kind::Keyword(keyword) => !matches!(keyword, Keyword::Boolean | Keyword::Other),
            kind => matches!(kind, Kind::Iri | Kind::Name),
        };
        let negation = match (opener, self.recent) {
            (b'(', [last, ..]) if last.text == "!" => last,
            (b'(', [callee, before, _]) if is_callee(callee) => before,
            (b'{', [_, not, before]) if not.text.eq_ignore_ascii_case("NOT") => before,
            (b'{', [_, before, _]) => before,
            _ => return false,
        };
        let is_negated = negation.text == "!" && !self.dialect.is_virtuoso();
        if is_negated {
            self.open_stand_in(negation);
        }
        is_negated
    }

    /// In Virtuoso `!` binds more loosely than a comparison: `!?a = ?b` is `!(?a = ?b)`. Its operand
    /// runs up to the next `&&` or `||`, or to the end of the expression.
    pub(super) fn negate_loosely(&mut self, token: Token<'a>) {
        match token.kind {
            Kind::Punctuation(b'!') if !self.text[token.end()..].starts_with('=') => {
                self.open_stand_in(token);
                self.frame.open_negations += 1;
            }
            Kind::Punctuation(b'&' | b'|' | b',' | b';' | b')') | Kind::Keyword(Keyword::As) => {
                let open = std::mem::take(&mut self.frame.open_negations);
                if open > 0 {
                    self.edit(token.start..token.start, ")".repeat(open));
                }
            }
            _ => {}
        }
    }
}
