//! In each dialect, an error points into the text, and a query and its normal form are written as
//! text that parses.

#![no_main]

use qc_algebra::{Dialect, ParseErrorKind, Parser};

libfuzzer_sys::fuzz_target!(|text: &str| {
    Dialect::ALL.iter().for_each(|dialect| check(text, *dialect));
});

fn check(text: &str, dialect: Dialect) {
    let parser = Parser::new().with_dialect(dialect).with_prefix("", "urn:x:").unwrap();
    let query = match parser.parse(text) {
        Ok(query) => query,
        Err(error) => return assert!(text.get(error.span()).is_some(), "{error}"),
    };
    for written in [query.to_string(), query.normalized().to_string()] {
        match parser.parse(&written) {
            Ok(again) => assert_eq!(again.form.keyword(), query.form.keyword()),
            // The writer may spend more brackets than the author did.
            Err(error) => assert_eq!(error.kind(), ParseErrorKind::Limit, "{error}\n{written}"),
        }
    }
}
