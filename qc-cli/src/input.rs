//! The options and the reading that all commands share.

use crate::output::{self, SyntaxError};
use anyhow::{Context, bail};
use sparql_qc::algebra::Prefixes;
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
            let text = source::read_text(path, &options)?;
            for (prefix, namespace) in
                declarations(&text).with_context(|| path.display().to_string())?
            {
                let failed = |error: sparql_qc::algebra::ParseError| {
                    anyhow::anyhow!("{}: {}", path.display(), error.message())
                };
                parser = parser.with_prefix(&prefix, &namespace).map_err(failed)?;
            }
        }
        Ok(Input { parser: Arc::new(parser), options, is_strict: self.strict })
    }
}

/// The declarations of a prefix file.
fn declarations(text: &str) -> anyhow::Result<Vec<(String, String)>> {
    if text.trim_start().starts_with('{') {
        let json: serde_json::Value = serde_json::from_str(text)?;
        let map: std::collections::BTreeMap<String, String> =
            serde_json::from_value(json.get("@context").unwrap_or(&json).clone())?;
        return Ok(map.into_iter().collect());
    }
    let mut found = Vec::new();
    for (number, line) in (1..).zip(text.lines()) {
        let mut rest = line.trim();
        while !rest.is_empty() && !rest.starts_with('#') {
            let declaration = rest.split_once('>').and_then(|(before, after)| {
                let (head, namespace) = before.split_once('<')?;
                let (keyword, prefix) = head
                    .trim_end()
                    .strip_suffix(':')?
                    .split_at_checked("prefix".len() + usize::from(head.starts_with('@')))?;
                keyword
                    .trim_start_matches('@')
                    .eq_ignore_ascii_case("prefix")
                    .then(|| (prefix.trim(), namespace, after))
            });
            let Some((prefix, namespace, after)) = declaration else {
                bail!("line {number}: expected `PREFIX name: <IRI>`")
            };
            found.push((prefix.to_owned(), namespace.to_owned()));
            rest = after.trim_start().trim_start_matches('.').trim_start();
        }
    }
    Ok(found)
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

    /// The prefixes to show terms with: the usual ones, the predefined ones, and those in `texts`.
    pub(crate) fn prefixes_of(&self, texts: &[&str]) -> Prefixes {
        let mut prefixes = Prefixes::standard();
        self.parser
            .prefixes()
            .iter()
            .for_each(|(prefix, namespace)| prefixes.insert(prefix, namespace));
        texts.iter().for_each(|text| prefixes.read_from_query(text));
        prefixes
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
