//! Expressions and filters.

use super::vocabulary::*;
use super::{Grammar, Language, pick};
use fastrand::Rng;

impl Grammar {
    pub(super) fn value(&self, rng: &mut Rng) -> String {
        let rng = &mut self.part(rng.u64(..));
        let var = match self.language {
            Language::Filters(_) => self.one_of(rng, &["?y", "?y", "?y", "?z"]),
            _ => self.one_of(rng, &["?y", "?z", "?x", "?b"]),
        };
        if self.turns(rng, 15) {
            let calls = [
                "STR(#)",
                "LANG(#)",
                "DATATYPE(#)",
                "UCASE(STR(#))",
                "STRLEN(STR(#))",
                "(# + 0)",
                "xsd:integer(#)",
                "xsd:string(#)",
                "IF(isIRI(#), 1, #)",
                "YEAR(#)",
                "ROUND(#)",
                "CONCAT(#, \"a\")",
                "SUBSTR(#, 1, 1)",
                "xsd:boolean(#)",
                "(+#)",
            ];
            return self.one_of(rng, &calls).replace('#', var);
        }
        match rng.u8(..24) {
            0 | 1 => format!("STR({var})"),
            2 => format!(
                "{}({var})",
                self.one_of(rng, &["LANG", "DATATYPE", "LCASE", "STRLEN", "ABS", "-"])
            ),
            3 => format!(
                "({var} {} {})",
                self.one_of(rng, &["+", "*", "-", "/"]),
                self.constant(rng)
            ),
            4 => format!("COALESCE({var}, {})", self.constant(rng)),
            5 => self.constant(rng).to_owned(),
            _ => var.to_owned(),
        }
    }

    pub(super) fn constant(&self, rng: &mut Rng) -> &'static str {
        let rng = &mut self.part(rng.u64(..));
        if let Some(literal) = self.themed(rng, 70) {
            return literal;
        }
        match rng.u8(..12) {
            0..3 => pick(rng, &NODES),
            3 => pick(rng, &AWKWARD),
            4..8 => pick(rng, &["1", "2", "3", "1.5", "0", "\"urn:a\""]),
            _ => LITERALS[rng.usize(..LITERALS.len())],
        }
    }

    pub(crate) fn condition(&self, rng: &mut Rng, depth: u8) -> String {
        let rng = &mut self.part(rng.u64(..));
        let value = self.value(rng);
        let comparison = self.one_of(rng, &["=", ">", "!=", "<", ">=", "<="]);
        if self.turns(rng, 25) {
            let tests = [
                "(# = @)",
                "sameTerm(#, @)",
                "isNumeric(#)",
                "!isNumeric(#)",
                "(STR(#) = STR(@))",
                "(LANG(#) = @)",
                "(STR(#) = @)",
                "(# = #)",
                "(DATATYPE(#) = DATATYPE(@))",
                "STRSTARTS(STR(#), @)",
                "!(#)",
                "(# <= #)",
            ];
            let test = tests[rng.usize(..tests.len())];
            let parts: Vec<_> = test.split('@').map(|part| part.replace('#', &value)).collect();
            return parts.join(self.constant(rng));
        }
        match rng.u8(if depth == 0 { 6..30 } else { 0..30 }) {
            0..5 => {
                let connective = self.one_of(rng, &[" || ", " && "]);
                format!(
                    "({})",
                    self.parts(rng, 2, |rng| self.condition(rng, depth - 1)).join(connective)
                )
            }
            5 => {
                let wrappers = [
                    "!(#)",
                    "!(#)",
                    "((#) = false)",
                    "IF(#, true, false)",
                    "COALESCE(#, false)",
                    "(true != (#))",
                ];
                self.one_of(rng, &wrappers).replace('#', &self.condition(rng, depth - 1))
            }
            6..14 => format!("({value} {comparison} {})", self.constant(rng)),
            14 | 15 => format!("({value} {comparison} {})", self.value(rng)),
            16 => format!("{}sameTerm({value}, {})", self.one_of(rng, &["", "!"]), self.value(rng)),
            17 | 18 => {
                let list = self.parts(rng, 3, |rng| self.constant(rng).to_owned()).join(", ");
                format!("({value} {} ({list}))", self.one_of(rng, &["IN", "NOT IN"]))
            }
            19..22 => {
                let function = self
                    .one_of(rng, &["CONTAINS", "STRSTARTS", "STRENDS", "!CONTAINS", "!STRSTARTS"]);
                format!(
                    "{function}({value}, {})",
                    self.one_of(
                        rng,
                        &["\"a\"", "\"ab\"", "\"b\"", "\"\"", "\"a\"@en", "\"urn:a\""]
                    )
                )
            }
            22 => {
                let pattern = self.one_of(
                    rng,
                    &[
                        "a", "^a", "ab", "^ab$", "a|b", "b$", "A", ".*b.*", "a.", "ab?", "^a(b|c)",
                        "^ab+", "^(a|b)$", "ab*c",
                    ],
                );
                format!(
                    "{}REGEX({value}, \"{pattern}\"{})",
                    self.one_of(rng, &["", "", "!"]),
                    self.one_of(rng, &["", ", \"i\""])
                )
            }
            23 => format!(
                "{}LANGMATCHES(LANG({value}), \"{}\")",
                self.one_of(rng, &["", "!"]),
                self.one_of(rng, &["en", "*", "EN-gb", "de"])
            ),
            24 => {
                format!("(LANG({value}) {comparison} \"{}\")", self.one_of(rng, &["en", "", "de"]))
            }
            25 => format!(
                "(DATATYPE({value}) {} {})",
                self.one_of(rng, &["=", "!="]),
                self.one_of(rng, &["xsd:integer", "xsd:string", "xsd:date"])
            ),
            26 | 27 => format!(
                "{}({value})",
                self.one_of(
                    rng,
                    &[
                        "isIRI",
                        "isLiteral",
                        "!isLiteral",
                        "isNumeric",
                        "isBlank",
                        "!isIRI",
                        "!isBlank",
                        ""
                    ]
                )
            ),
            _ => format!(
                "{}BOUND({})",
                self.one_of(rng, &["", "!"]),
                self.one_of(rng, &["?z", "?w", "?y", "?b"])
            ),
        }
    }
}
