//! An error points into the text. A query and its normal form are written as text that parses.

#![no_main]

use qc_algebra::{ParseErrorKind, Parser};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let parser = Parser::new().with_prefix("", "urn:x:").unwrap();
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
});
