//! `check`, `check_batch` and `normalize`.
#![allow(clippy::too_many_arguments, reason = "they are Python's keyword arguments")]

use crate::options::{self, Prefixes, invalid, unparsed};
use crate::unlocked::{on_all_cores, unlocked};
use crate::verdict::{Decided, Verdict};
use pyo3::prelude::*;
use sparql_qc::algebra::Writer;
use sparql_qc::contain::Canonical;
use sparql_qc::source::unwrapped;
use sparql_qc::{Checker, Parser, Prepared};
use std::sync::Arc;

enum Refusal {
    Unparsed(String),
    Forms(String),
}

/// What is asked of each pair.
struct Question {
    parser: Arc<Parser>,
    checker: Checker,
    ignores_extra_columns: bool,
}

impl Question {
    fn decide(&self, texts: [&str; 2]) -> Result<Decided, Refusal> {
        let (parser, checker) = (self.parser.clone(), self.checker.clone());
        let texts = texts.map(|text| unwrapped(text).into_owned());
        let parse = |name, text| {
            parser
                .parse(text)
                .map(Prepared::new)
                .map_err(|error| Refusal::Unparsed(format!("{name}: {error}")))
        };
        let (sub, sup) = (parse("sub", &texts[0])?, parse("super", &texts[1])?);
        let cut = self.ignores_extra_columns.then(|| checker.without_extra_columns(&sub, &sup));
        let pair = [sub, cut.flatten().unwrap_or(sup)];
        let examined =
            checker.examine(&pair[0], &pair[1], || parser.prefixes_with(&[&texts[1], &texts[0]]));
        let (verdict, impasse) = examined.map_err(|error| Refusal::Forms(error.to_string()))?;
        Ok(Decided { verdict, impasse, pair, texts, parser, checker })
    }
}

/// Decides whether `relation` holds between two queries on every dataset.
///
/// With `rename`, the columns may have other names. `schema` is the text of an RDF schema. With
/// `constraints`, its OWL and SHACL facts count too. Raises
/// ParseError for a text that is no query, and ValueError for two different query forms.
#[pyfunction]
#[pyo3(signature = (sub, super_, relation="contained", rename=false, dialect="standard", *, schema=None, constraints=false, ignore_extra_columns=false, base=None, prefixes=None, budget=None))]
pub(crate) fn check(
    py: Python,
    sub: &str,
    super_: &str,
    relation: &str,
    rename: bool,
    dialect: &str,
    schema: Option<&str>,
    constraints: bool,
    ignore_extra_columns: bool,
    base: Option<&str>,
    prefixes: Prefixes,
    budget: Option<u64>,
) -> PyResult<Verdict> {
    unlocked(py, || {
        let checker = options::checker(schema, constraints, budget)?
            .with_relation(options::relation(relation)?);
        let parser = options::parser(dialect, base, prefixes)?.into();
        let question = Question {
            parser,
            checker: checker.with_rename(rename),
            ignores_extra_columns: ignore_extra_columns,
        };
        match question.decide([sub, super_]) {
            Ok(decided) => Ok(Ok(decided).into()),
            Err(Refusal::Unparsed(cause)) => Err(unparsed(cause)),
            Err(Refusal::Forms(cause)) => Err(invalid(cause)),
        }
    })
}

/// As `check` for each pair, in order, on all cores.
///
/// A pair with a query that is missing, does not parse or has another form gets the verdict
/// "error", and the rest go on.
#[pyfunction]
#[pyo3(signature = (pairs, relation="contained", rename=false, dialect="standard", *, schema=None, constraints=false, ignore_extra_columns=false, base=None, prefixes=None, budget=None))]
pub(crate) fn check_batch(
    pairs: &Bound<PyAny>,
    relation: &str,
    rename: bool,
    dialect: &str,
    schema: Option<&str>,
    constraints: bool,
    ignore_extra_columns: bool,
    base: Option<&str>,
    prefixes: Prefixes,
    budget: Option<u64>,
) -> PyResult<Vec<Verdict>> {
    let py = pairs.py();
    let question = unlocked(py, || {
        let checker = options::checker(schema, constraints, budget)?
            .with_relation(options::relation(relation)?);
        let parser = options::parser(dialect, base, prefixes)?.into();
        Ok(Question {
            parser,
            checker: checker.with_rename(rename),
            ignores_extra_columns: ignore_extra_columns,
        })
    })?;
    let texts: Vec<[String; 2]> =
        pairs.try_iter()?.map(|pair| two_texts(&pair?)).collect::<PyResult<_>>()?;
    let verdicts = on_all_cores(py, &texts, |[sub, sup]| {
        let decided = question.decide([sub, sup]);
        let verdict = Verdict::from(
            decided.map_err(|(Refusal::Unparsed(cause) | Refusal::Forms(cause))| cause),
        );
        // Scores nearly always read this, and here it is found on all cores.
        verdict.container();
        Ok(verdict)
    })?;
    Ok(verdicts
        .into_iter()
        .map(|verdict| verdict.unwrap_or_else(|fault| Err(fault).into()))
        .collect())
}

fn two_texts(pair: &Bound<PyAny>) -> PyResult<[String; 2]> {
    let texts: Vec<String> =
        pair.try_iter()?.take(3).map(|item| options::text(&item?)).collect::<PyResult<_>>()?;
    texts.try_into().map_err(|_| invalid("each pair must have exactly two queries"))
}

/// The query in normal form, which has the same rows the same number of times.
///
/// With `canonical`, its variables and its operands are in an order that does not depend on the text.
#[pyfunction]
#[pyo3(signature = (query, dialect="standard", *, canonical=false, base=None, prefixes=None))]
pub(crate) fn normalize(
    py: Python,
    query: &str,
    dialect: &str,
    canonical: bool,
    base: Option<&str>,
    prefixes: Prefixes,
) -> PyResult<String> {
    unlocked(py, || {
        let parser = options::parser(dialect, base, prefixes)?;
        let parsed = parser.parse(query).map_err(unparsed)?;
        if canonical {
            return Ok(Canonical::of(&parsed).query().to_string());
        }
        Ok(Writer::for_query(&parsed)
            .with_prefixes(&parser.prefixes_with(&[query]))
            .query(&parsed.normalized()))
    })
}
