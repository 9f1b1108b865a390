//! The options and the reading that all commands share.

use crate::output::{self, SyntaxError};
use anyhow::Context;
use sparql_qc::rdfs::Schema;
use sparql_qc::source::{self, Encoding, Source, SourceOptions};
use sparql_qc::{Parser, Query};
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(clap::Args)]
#[command(next_help_heading = "Input")]
pub(crate) struct InputArguments {
    /// Resolve relative IRIs against this one
    #[arg(long, value_name = "IRI")]
    base: Option<String>,
    /// Predefine the prefixes in this file: PREFIX or @prefix lines, or a JSON object
    #[arg(long, value_name = "FILE")]
    prefixes: Option<PathBuf>,
    /// The encoding of text that is neither UTF-8 nor marked, such as windows-1252
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
    /// Stop at the first record that cannot be read
    #[arg(long)]
    strict: bool,
}

/// How queries are read and parsed.
pub(crate) struct Input {
    pub(crate) parser: Arc<Parser>,
    pub(crate) options: SourceOptions,
    pub(crate) is_strict: bool,
}

/// One query, as the user gave it.
pub(crate) struct Given {
    pub(crate) text: String,
    pub(crate) query: Query,
}

impl InputArguments {
    pub(crate) fn load(&self) -> anyhow::Result<Input> {
        let options = SourceOptions::default().with_encoding(self.encoding);
        let mut parser = Parser::new();
        if let Some(base) = &self.base {
            parser = parser
                .with_base(base)
                .map_err(|error| anyhow::anyhow!("--base: {}", error.message()))?;
        }
        if let Some(path) = &self.prefixes {
            for (prefix, namespace) in source::read_prefixes(path, &options)? {
                let failed = |error: sparql_qc::algebra::ParseError| {
                    anyhow::anyhow!("{}: {}", path.display(), error.message())
                };
                parser = parser.with_prefix(&prefix, &namespace).map_err(failed)?;
            }
        }
        Ok(Input { parser: Arc::new(parser), options, is_strict: self.strict })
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
        self.parser.parse(text).map_err(|cause| SyntaxError {
            name: name.to_owned(),
            text: text.to_owned(),
            cause,
        })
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
        Ok(match as_inline(argument) {
            Some(text) => Source::from_reader(
                "query.rq",
                std::io::Cursor::new(text.to_owned()),
                &SourceOptions::default(),
            )?,
            None => Source::open(argument, &self.options)?,
        })
    }

    pub(crate) fn schema(&self, path: &Path) -> anyhow::Result<Schema> {
        let text = source::read_text(path, &self.options)?;
        let name = path.to_string_lossy().to_lowercase();
        let extension = name.rsplit('.').find(|part| !["gz", "zst", "bz2"].contains(part));
        let schema =
            Schema::parse_any(&text, extension).with_context(|| path.display().to_string())?;
        if let Some(ignored) = ignored_axioms(&schema) {
            output::warn(format_args!("{}: {ignored}", path.display()));
        } else if schema.is_empty() {
            output::warn(format_args!(
                "{}: no subClassOf, subPropertyOf, domain or range axiom found",
                path.display()
            ));
        }
        Ok(schema)
    }
}

pub(crate) fn ignored_axioms(schema: &Schema) -> Option<String> {
    let total: usize = schema.ignored().map(|(_, count)| count).sum();
    let kinds: Vec<String> =
        schema.ignored().map(|(kind, count)| format!("{count} × {kind}")).collect();
    (total > 0).then(|| {
        format!(
            "ignored {} beyond RDFS: {}",
            output::counted(total, "axiom", "axioms"),
            kinds.join(", ")
        )
    })
}
