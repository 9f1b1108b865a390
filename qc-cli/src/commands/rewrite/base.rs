//! The base data that `--data` or `--endpoint` names.

use super::endpoint::Client;
use crate::input::Input;
use anyhow::Context;
use oxrdfio::{RdfFormat, RdfParser};
use sparql_qc::Query;
use sparql_qc::algebra::oxrdf::Dataset;
use sparql_qc::contain::Answer;
use sparql_qc::rewrite::{self, Base};
use sparql_qc::source;
use std::path::Path;

pub(super) enum Target {
    File(Box<Dataset>),
    Endpoint(Client),
}

impl Target {
    /// Keeps every term as it is written, which a store would not.
    pub(super) fn file(path: &Path, input: &Input) -> anyhow::Result<Self> {
        let text = source::read_text(path, &input.options)?;
        let name = path.to_string_lossy().to_lowercase();
        let extension = name.rsplit('.').find(|part| !["gz", "zst", "bz2"].contains(part));
        // TriG also reads Turtle and N-Triples.
        let format = extension.and_then(RdfFormat::from_extension).unwrap_or(RdfFormat::TriG);
        let mut parser = RdfParser::from_format(format);
        if let Some(base) = input.parser.base() {
            parser = parser.with_base_iri(base)?;
        }
        let data = parser.for_slice(&text).collect::<Result<Dataset, _>>();
        let data =
            data.with_context(|| format!("{}: cannot be read as {format}", path.display()))?;
        if data.is_empty() {
            crate::output::warn(format_args!("{}: no triple found", path.display()));
        }
        Ok(Self::File(Box::new(data)))
    }

    pub(super) fn endpoint(url: &str) -> anyhow::Result<Self> {
        Ok(Self::Endpoint(Client::new(url).context("--endpoint")?))
    }

    pub(super) fn base(&self) -> &dyn Base {
        match self {
            Self::File(data) => &**data,
            Self::Endpoint(client) => client,
        }
    }

    pub(super) fn answer(&self, query: &Query) -> anyhow::Result<Answer> {
        match self {
            Self::File(data) => Ok(rewrite::evaluate(query, data)?),
            Self::Endpoint(client) => client.answer(query).map_err(anyhow::Error::from_boxed),
        }
    }
}
