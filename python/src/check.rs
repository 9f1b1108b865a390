//! `check`, `check_batch` and `normalize`.
#![allow(clippy::too_many_arguments, reason = "they are Python's keyword arguments")]

use crate::options::{self, Prefixes, invalid, unparsed};
use crate::unlocked::{caught, unlocked};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict, PyFloat, PyString};
use rayon::prelude::*;
use sparql_qc::algebra::Writer;
use sparql_qc::contain::{Counterexample, Impasse, Proof, labelled_pairs};
use sparql_qc::source::unwrapped;
use sparql_qc::{Checker, Parser, Prepared};
use std::sync::OnceLock;

/// How many pairs are checked between two looks for Ctrl-C.
const CHUNK: usize = 256;

/// The answer about two queries. It is true exactly if the relation holds.
#[pyclass(frozen, module = "sparql_qc")]
pub(crate) struct Verdict(Result<Decided, String>);

struct Decided {
    verdict: sparql_qc::Verdict,
    impasse: Option<Impasse>,
    pair: [Prepared; 2],
    checker: Checker,
    contains: OnceLock<Option<&'static str>>,
}

enum Refusal {
    Unparsed(String),
    Forms(String),
}

impl Decided {
    fn of(texts: [&str; 2], parser: &Parser, checker: Checker) -> Result<Self, Refusal> {
        let parse = |name, text| {
            let query = parser.parse(&unwrapped(text));
            query.map(Prepared::new).map_err(|error| Refusal::Unparsed(format!("{name}: {error}")))
        };
        let pair = [parse("sub", texts[0])?, parse("super", texts[1])?];
        let prefixes = || parser.prefixes_with(&[texts[1], texts[0]]);
        let examined = checker.examine(&pair[0], &pair[1], prefixes);
        let (verdict, impasse) = examined.map_err(|error| Refusal::Forms(error.to_string()))?;
        Ok(Self { verdict, impasse, pair, checker, contains: OnceLock::new() })
    }

    fn contains(&self) -> Option<&'static str> {
        let sparql_qc::Verdict::Fails(_) = self.verdict else { return None };
        *self
            .contains
            .get_or_init(|| Some(self.checker.container(&self.pair[0], &self.pair[1])?.name()))
    }
}

impl Verdict {
    fn data(&self) -> Option<&Counterexample> {
        let sparql_qc::Verdict::Fails(data) = &self.0.as_ref().ok()?.verdict else { return None };
        data.as_ref()
    }

    fn proof(&self) -> Option<(&Proof, &[Prepared; 2])> {
        let Decided { verdict: sparql_qc::Verdict::Holds(proof), pair, .. } =
            self.0.as_ref().ok()?
        else {
            return None;
        };
        Some((proof, pair))
    }
}

#[pymethods]
impl Verdict {
    /// "holds", "fails" or "unknown". In a batch also "error", for a pair that could not be read.
    #[getter]
    fn verdict(&self) -> &'static str {
        self.0.as_ref().map_or("error", |decided| decided.verdict.name())
    }

    /// For "holds": for each case of `sub`, where the variables of `super_` go among its terms.
    #[getter]
    fn mappings<'py>(&self, py: Python<'py>) -> PyResult<Option<Vec<Bound<'py, PyDict>>>> {
        let Some((proof, [sub, sup])) = self.proof() else { return Ok(None) };
        let as_dict =
            |mapping| labelled_pairs(mapping, sup.query(), sub.query(), None).into_py_dict(py);
        proof.mappings.iter().map(as_dict).collect::<PyResult<_>>().map(Some)
    }

    /// For "fails": a dataset in N-Quads on which the relation does not hold.
    #[getter]
    fn counterexample(&self) -> Option<String> {
        self.data().map(ToString::to_string)
    }

    /// For "fails": the query that has the extra result there. None if only the order differs.
    #[getter]
    fn side(&self) -> Option<&'static str> {
        self.data()?.difference().side()
    }

    /// For "fails": the query that is proven to have every result of the other, or "both".
    #[getter]
    fn contains(&self, py: Python) -> PyResult<Option<&'static str>> {
        unlocked(py, || Ok(self.0.as_ref().ok().and_then(Decided::contains)))
    }

    /// For "fails": one fact about the data, in Turtle, under which the relation would hold.
    #[getter]
    fn missing_fact(&self, py: Python) -> PyResult<Option<String>> {
        let find = || {
            let Decided { pair: [sub, sup], checker, .. } = self.0.as_ref().ok()?;
            Some(checker.missing_fact(sub, sup, self.data()?)?.to_string())
        };
        unlocked(py, || Ok(find()))
    }

    /// For "unknown" and "error": why.
    #[getter]
    fn reason(&self) -> Option<String> {
        match &self.0 {
            Ok(Decided { verdict: sparql_qc::Verdict::Unknown(reason), impasse, .. }) => Some(
                impasse.as_ref().map_or(reason.to_string(), |stop| format!("{reason}. {stop}")),
            ),
            other => other.as_ref().err().cloned(),
        }
    }

    fn __bool__(&self) -> bool {
        self.proof().is_some()
    }

    fn __repr__(&self, py: Python) -> PyResult<String> {
        let detail = match (self.reason(), self.data()) {
            (Some(reason), _) => format!(", reason={}", PyString::new(py, &reason).repr()?),
            (_, Some(data)) => {
                let side = self.side().map_or("None".to_owned(), |side| format!("'{side}'"));
                format!(", side={side}, counterexample=<{} quads>", data.quads().len())
            }
            _ => String::new(),
        };
        Ok(format!("Verdict('{}'{detail})", self.verdict()))
    }
}

/// Decides whether `relation` holds between two queries on every dataset.
///
/// With `rename`, the columns may have other names. `schema` is the text of an RDF schema. With
/// `constraints`, its OWL and SHACL facts count too. Raises
/// ParseError for a text that is no query, and ValueError for two different query forms.
#[pyfunction]
#[pyo3(signature = (sub, super_, relation="contained", rename=false, dialect="standard", *, schema=None, constraints=false, base=None, prefixes=None, budget=None))]
pub(crate) fn check(
    py: Python,
    sub: &str,
    super_: &str,
    relation: &str,
    rename: bool,
    dialect: &str,
    schema: Option<&str>,
    constraints: bool,
    base: Option<&str>,
    prefixes: Prefixes,
    budget: Option<u64>,
) -> PyResult<Verdict> {
    unlocked(py, || {
        let checker = options::checker(schema, constraints, budget)?
            .with_relation(options::relation(relation)?);
        match Decided::of(
            [sub, super_],
            &options::parser(dialect, base, prefixes)?,
            checker.with_rename(rename),
        ) {
            Ok(decided) => Ok(Verdict(Ok(decided))),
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
#[pyo3(signature = (pairs, relation="contained", rename=false, dialect="standard", *, schema=None, constraints=false, base=None, prefixes=None, budget=None))]
pub(crate) fn check_batch(
    pairs: &Bound<PyAny>,
    relation: &str,
    rename: bool,
    dialect: &str,
    schema: Option<&str>,
    constraints: bool,
    base: Option<&str>,
    prefixes: Prefixes,
    budget: Option<u64>,
) -> PyResult<Vec<Verdict>> {
    let py = pairs.py();
    let (parser, checker) = unlocked(py, || {
        let checker = options::checker(schema, constraints, budget)?
            .with_relation(options::relation(relation)?);
        Ok((options::parser(dialect, base, prefixes)?, checker.with_rename(rename)))
    })?;
    let texts: Vec<[String; 2]> =
        pairs.try_iter()?.map(|pair| two_texts(&pair?)).collect::<PyResult<_>>()?;
    let decide = |[sub, sup]: &[String; 2]| {
        let decided = Decided::of([sub, sup], &parser, checker.clone());
        let decided =
            decided.map_err(|(Refusal::Unparsed(cause) | Refusal::Forms(cause))| cause)?;
        decided.contains();
        Ok(decided)
    };
    // A pool of its own, since the threads of a global one would be missing after a fork.
    let pool = rayon::ThreadPoolBuilder::new().build().map_err(invalid)?;
    let mut verdicts = Vec::with_capacity(texts.len());
    for chunk in texts.chunks(CHUNK * pool.current_num_threads()) {
        let each = chunk.par_iter().map(|pair| Verdict(caught(|| decide(pair)).flatten()));
        verdicts.extend(unlocked(py, || Ok(pool.install(|| each.collect::<Vec<_>>())))?);
        py.check_signals()?;
    }
    Ok(verdicts)
}

/// A missing text is an empty one. pandas writes it as NaN.
fn two_texts(pair: &Bound<PyAny>) -> PyResult<[String; 2]> {
    let text = |item: Bound<PyAny>| match item.is_none() || item.is_instance_of::<PyFloat>() {
        true => Ok(String::new()),
        false => Ok::<_, PyErr>(item.cast::<PyString>()?.to_string_lossy().into_owned()),
    };
    let texts: Vec<String> =
        pair.try_iter()?.take(3).map(|item| text(item?)).collect::<PyResult<_>>()?;
    texts.try_into().map_err(|_| invalid("each pair must have exactly two queries"))
}

/// The query in normal form, which has the same rows the same number of times.
#[pyfunction]
#[pyo3(signature = (query, dialect="standard", *, base=None, prefixes=None))]
pub(crate) fn normalize(
    py: Python,
    query: &str,
    dialect: &str,
    base: Option<&str>,
    prefixes: Prefixes,
) -> PyResult<String> {
    unlocked(py, || {
        let parser = options::parser(dialect, base, prefixes)?;
        let parsed = parser.parse(query).map_err(unparsed)?;
        Ok(Writer::for_query(&parsed)
            .with_prefixes(&parser.prefixes_with(&[query]))
            .query(&parsed.normalized()))
    })
}
