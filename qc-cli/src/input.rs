//! The options and the reading that all commands share.

use crate::output::{self, SyntaxError};
use anyhow::Context;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use sparql_qc::algebra::ParseError;
use sparql_qc::rdfs::Schema;
use sparql_qc::source::{self, Encoding, Fields, Source, SourceOptions};
use sparql_qc::{Dialect, Parser, Query};
use std::io::Cursor;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

#[derive(clap::Args)]
#[command(next_help_heading = "Input")]
pub(crate) struct InputArguments {
    /// Read queries as this endpoint does: with its prefixes and its additions to SPARQL
    #[arg(long, value_name = "NAME", default_value_t, ignore_case = true, value_parser = dialects())]
    dialect: Dialect,
    /// Resolve relative IRIs against this one
    #[arg(long, value_name = "IRI")]
    base: Option<String>,
    /// Predefine the prefixes in this file: PREFIX or @prefix lines, or a JSON object
    #[arg(long, value_name = "FILE")]
    prefixes: Option<PathBuf>,
    /// The encoding of text that is neither UTF-8 nor marked, such as windows-1252
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
    /// The field or column that holds the query, where several do
    #[arg(long, value_name = "NAME")]
    field: Option<String>,
    /// Stop at the first record that cannot be read
    #[arg(long)]
    strict: bool,
}

fn dialects() -> impl TypedValueParser<Value = Dialect> {
    PossibleValuesParser::new(Dialect::ALL.iter().map(|dialect| dialect.name()))
        .try_map(|name| name.parse::<Dialect>())
}

/// How queries are read and parsed.
pub(crate) struct Input {
    pub(crate) parser: Arc<Parser>,
    pub(crate) options: SourceOptions,
    pub(crate) is_strict: bool,
    /// The same parser in each dialect, made when a record first names it.
    dialects: Vec<(Dialect, OnceLock<Parser>)>,
}

/// One query, as the user gave it.
pub(crate) struct Given {
    pub(crate) text: String,
    pub(crate) query: Query,
}

impl InputArguments {
    /// The options as they were given, as words of a command. Those that say how queries are
    /// parsed come first, and those that say how a source is read second.
    pub(crate) fn repeated(&self) -> [Vec<String>; 2] {
        let dialect = Some(self.dialect).filter(|dialect| *dialect != Dialect::Standard);
        let words = |options: Vec<(&str, Option<String>)>| {
            let given =
                options.into_iter().filter_map(|(flag, value)| Some([flag.to_owned(), value?]));
            given.flatten().collect()
        };
        [
            words(vec![
                ("--dialect", dialect.map(|dialect| dialect.to_string())),
                ("--base", self.base.clone()),
                ("--prefixes", self.prefixes.as_ref().map(|path| path.display().to_string())),
            ]),
            words(vec![
                ("--encoding", self.encoding.map(|encoding| encoding.to_string())),
                ("--field", self.field.clone()),
            ]),
        ]
    }

    pub(crate) fn load(&self) -> anyhow::Result<Input> {
        let options =
            SourceOptions::default().with_encoding(self.encoding).with_field(self.field.clone());
        let mut parser = Parser::new().with_dialect(self.dialect);
        // The place of the fault in an IRI would read as one in a query.
        let cause = |error: ParseError| anyhow::anyhow!("{}", error.message());
        if let Some(base) = &self.base {
            parser = parser.with_base(base).map_err(cause).context("--base")?;
        }
        if let Some(path) = &self.prefixes {
            for (prefix, namespace) in source::read_prefixes(path, &options)? {
                let declared = parser.with_prefix(&prefix, &namespace).map_err(cause);
                parser = declared.with_context(|| path.display().to_string())?;
            }
        }
        let dialects = Dialect::ALL.iter().map(|dialect| (*dialect, OnceLock::new())).collect();
        Ok(Input { parser: Arc::new(parser), options, is_strict: self.strict, dialects })
    }
}

/// An argument that names no file and reads like a query is that query.
fn as_inline(argument: &Path) -> Option<&str> {
    let is_query = |text: &&str| {
        text.contains('{') || (text.contains(char::is_whitespace) && text.contains(['?', '<']))
    };
    argument.to_str().filter(is_query).filter(|_| !argument.exists())
}

impl Input {
    pub(crate) fn parse(&self, name: &str, text: &str) -> Result<Query, SyntaxError> {
        let located = |cause| SyntaxError { name: name.to_owned(), text: text.to_owned(), cause };
        self.parser.parse(text).map_err(located)
    }

    /// The parser for a record of a batch, whose own `dialect` overrides the option.
    pub(crate) fn parser_for(&self, fields: &Fields) -> Result<&Parser, String> {
        let Some(name) = fields.get("dialect") else { return Ok(&self.parser) };
        let name = name.as_str().unwrap_or_default().trim();
        let named = self.dialects.iter().find(|(known, _)| name.eq_ignore_ascii_case(known.name()));
        let (dialect, parser) = named.ok_or_else(|| {
            let names = Vec::from_iter(Dialect::ALL.iter().map(|dialect| dialect.name()));
            format!("\"dialect\" must be one of {}", names.join(", "))
        })?;
        Ok(parser.get_or_init(|| Parser::clone(&self.parser).with_dialect(*dialect)))
    }

    /// A query given as a file, as `-` or as its text, which is then called `role`.
    pub(crate) fn query(&self, argument: &Path, role: &str) -> anyhow::Result<Given> {
        let (name, text) = match as_inline(argument) {
            Some(text) => (role.to_owned(), text.to_owned()),
            None => (argument.display().to_string(), source::read_text(argument, &self.options)?),
        };
        Ok(Given { query: self.parse(&name, &text)?, text })
    }

    /// A SOURCE, or the text of a query.
    pub(crate) fn source(&self, argument: &Path) -> anyhow::Result<Source> {
        let Some(text) = as_inline(argument) else {
            return Ok(Source::open(argument, &self.options)?);
        };
        Ok(Source::from_reader("query.rq", Cursor::new(text.to_owned()), &Default::default())?)
    }

    pub(crate) fn schema(&self, path: &Path, has_constraints: bool) -> anyhow::Result<Schema> {
        let text = source::read_text(path, &self.options)?;
        let name = path.display().to_string();
        let mut parts = name.rsplit('.').map(str::to_lowercase);
        let extension = parts.find(|part| !["gz", "zst", "bz2"].contains(&part.as_str()));
        let schema = Schema::parse_any(&text, extension.as_deref()).context(name.clone())?;
        let is_idle = schema.is_empty() && schema.constraints().is_empty();
        if !warn_of_ignored_axioms(&name, &schema, has_constraints) && is_idle {
            output::warn(format!(
                "{name}: no subClassOf, subPropertyOf, domain or range axiom found"
            ));
        }
        Ok(schema)
    }
}

/// Returns whether there are any.
pub(crate) fn warn_of_ignored_axioms(
    name: impl std::fmt::Display,
    schema: &Schema,
    has_constraints: bool,
) -> bool {
    let ignored: Vec<(&str, usize)> = match has_constraints {
        true => schema.ignored_with_constraints().collect(),
        false => schema.ignored().collect(),
    };
    if !ignored.is_empty() {
        let kinds = Vec::from_iter(ignored.iter().map(|(kind, count)| format!("{count} × {kind}")));
        let total = output::counted(ignored.iter().map(|(_, n)| n).sum(), "axiom", "axioms");
        let would_count = !has_constraints && !schema.constraints().is_empty();
        let cure = if would_count { "; `qc check --constraints` reads some of them" } else { "" };
        output::warn(format!("{name}: ignored {total} beyond RDFS: {}{cure}", kinds.join(", ")));
    }
    !ignored.is_empty()
}
