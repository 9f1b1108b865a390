//! A gate that exposes virtual views and nothing else.

use crate::{Decision, Gate, Operation, Refusal};
use qc_algebra::{Parser, Prefixes};
use qc_rewrite::{Options, Views};
use std::sync::Arc;

/// Replaces each query by its rewriting over the base data, and refuses all else.
///
/// It never prunes, so a rewriting is right whatever has happened to the data.
#[derive(Clone, Debug)]
pub struct ViewGate {
    views: Arc<Views>,
    parser: Arc<Parser>,
}

impl ViewGate {
    /// A gate for `views`, which reads queries with `parser`.
    pub fn new(views: Views, parser: Arc<Parser>) -> Self {
        Self { views: Arc::new(views), parser }
    }

    fn rewrite(&self, text: &str) -> Result<String, Refusal> {
        let query = self.parser.parse(text).map_err(Refusal::bad_request)?;
        let rewriting = self.views.rewrite(&query, &Options::default());
        rewriting.and_then(|found| found.to_text(&Prefixes::new())).map_err(Refusal::bad_request)
    }
}

impl Gate for ViewGate {
    fn check<'a>(&'a self, operation: &'a Operation) -> Decision<'a> {
        Box::pin(async move {
            if operation.is_update() {
                return Err(Refusal::forbidden("views cannot be updated"));
            }
            // Engines have parameters of their own that choose data, so none is let through.
            if let Some((name, _)) = operation.parameters().next() {
                let reason = "views take a query and a known result format, and no dataset";
                return Err(Refusal::bad_request(format!("`{name}` is not allowed: {reason}")));
            }
            let (gate, text) = (self.clone(), operation.text().to_owned());
            let rewritten = tokio::task::spawn_blocking(move || gate.rewrite(&text)).await;
            rewritten.map_err(|_| Refusal::bad_request("the query cannot be rewritten"))?.map(Some)
        })
    }
}
