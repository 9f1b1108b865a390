//! `Verdict`.

use crate::options::Reduced;
use crate::unlocked::unlocked;
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict, PyString};
use sparql_qc::algebra::Prefixes;
use sparql_qc::contain::{Container, Impasse, labelled_pairs};
use sparql_qc::{Checker, Parser, Prepared};
use std::sync::{Arc, OnceLock};

type Mappings = Vec<Vec<(String, String)>>;
/// The verdict, the mappings, the counterexample, the side and the reason.
type Basics = (String, Option<Mappings>, Option<String>, Option<String>, Option<String>);
/// The kind, and the part of each query.
type Difference = (String, Option<String>, Option<String>);
/// The container, the empty side, the missing fact and the differences.
type Extras = (Option<String>, Option<String>, Option<String>, Option<Vec<Difference>>);

/// A pair that has been decided, and what it takes to say more about it.
pub(crate) struct Decided {
    pub(crate) verdict: sparql_qc::Verdict,
    pub(crate) impasse: Option<Impasse>,
    pub(crate) pair: [Prepared; 2],
    pub(crate) texts: [String; 2],
    pub(crate) parser: Arc<Parser>,
    pub(crate) checker: Checker,
}

/// The answer about two queries. It is true exactly if the relation holds.
#[pyclass(frozen, module = "sparql_qc")]
#[derive(Default)]
pub(crate) struct Verdict {
    /// Absent for an error and after unpickling, where the other fields are all set.
    decided: Option<Decided>,
    basics: OnceLock<Basics>,
    contains: OnceLock<Option<String>>,
    empty: OnceLock<Option<String>>,
    missing_fact: OnceLock<Option<String>>,
    differences: OnceLock<Option<Vec<Difference>>>,
}

impl Decided {
    fn basics(&self) -> Basics {
        let (name, [sub, sup]) = (self.verdict.name().to_owned(), &self.pair);
        match &self.verdict {
            sparql_qc::Verdict::Holds(proof) => {
                let labelled = |mapping| labelled_pairs(mapping, sup.query(), sub.query(), None);
                (name, Some(proof.mappings.iter().map(labelled).collect()), None, None, None)
            }
            sparql_qc::Verdict::Fails(data) => {
                let side = data.as_ref().and_then(|data| data.difference().side());
                (name, None, data.as_ref().map(ToString::to_string), side.map(str::to_owned), None)
            }
            sparql_qc::Verdict::Unknown(reason) => {
                let stop =
                    self.impasse.as_ref().map(|stop| format!(". {stop}")).unwrap_or_default();
                (name, None, None, None, Some(format!("{reason}{stop}")))
            }
        }
    }

    fn prefixes(&self) -> Prefixes {
        self.parser.prefixes_with(&[&self.texts[1], &self.texts[0]])
    }
}

impl From<Result<Decided, String>> for Verdict {
    fn from(result: Result<Decided, String>) -> Self {
        match result {
            Ok(decided) => Self { decided: Some(decided), ..Self::default() },
            Err(reason) => {
                Self::_restore(("error".into(), None, None, None, Some(reason)), Extras::default())
            }
        }
    }
}

impl Verdict {
    fn basics(&self) -> &Basics {
        self.basics.get_or_init(|| self.decided.as_ref().map(Decided::basics).unwrap_or_default())
    }

    fn failed(&self) -> Option<&Decided> {
        self.decided
            .as_ref()
            .filter(|decided| matches!(decided.verdict, sparql_qc::Verdict::Fails(_)))
    }

    pub(crate) fn container(&self) -> &Option<String> {
        self.contains.get_or_init(|| {
            let Decided { checker, pair: [sub, sup], .. } = self.failed()?;
            checker.container(sub, sup).map(|side| side.name().to_owned())
        })
    }

    fn listed(&self, py: Python) -> PyResult<Option<Vec<Difference>>> {
        let find = || {
            let decided @ Decided { checker, pair: [sub, sup], .. } = self.failed()?;
            let found = checker.differences(sub, sup, &decided.prefixes()).into_iter();
            Some(found.map(|each| (each.name(), each.sub, each.sup)).collect())
        };
        unlocked(py, || Ok(self.differences.get_or_init(find).clone()))
    }
}

#[pymethods]
impl Verdict {
    /// "holds", "fails" or "unknown". In a batch also "error", for a pair that could not be read.
    #[getter]
    fn verdict(&self) -> &str {
        self.decided.as_ref().map_or_else(|| &*self.basics().0, |decided| decided.verdict.name())
    }

    /// For "holds": for each case of `sub`, where the variables of `super_` go among its terms.
    #[getter]
    fn mappings<'py>(&self, py: Python<'py>) -> PyResult<Option<Vec<Bound<'py, PyDict>>>> {
        let as_dicts =
            |all: Mappings| all.into_iter().map(|pairs| pairs.into_py_dict(py)).collect();
        self.basics().1.clone().map(as_dicts).transpose()
    }

    /// For "fails": a dataset in N-Quads on which the relation does not hold.
    #[getter]
    fn counterexample(&self) -> Option<&str> {
        self.basics().2.as_deref()
    }

    /// For "fails": the query that has the extra result there. None if only the order differs.
    #[getter]
    fn side(&self) -> Option<&str> {
        self.basics().3.as_deref()
    }

    /// For "unknown" and "error": why.
    #[getter]
    fn reason(&self) -> Option<&str> {
        self.basics().4.as_deref()
    }

    /// For "fails": the query that is proven to have every result of the other, or "both".
    #[getter]
    fn contains(&self, py: Python) -> PyResult<Option<String>> {
        unlocked(py, || Ok(self.container().clone()))
    }

    /// The query that has no result on any data, or "both".
    #[getter]
    fn empty(&self, py: Python) -> PyResult<Option<String>> {
        let find = || {
            let Decided { checker, pair: [sub, sup], .. } = self.decided.as_ref()?;
            checker.empty_side(sub, sup).map(Container::name).map(str::to_owned)
        };
        unlocked(py, || Ok(self.empty.get_or_init(find).clone()))
    }

    /// For "fails": one fact about the data, in Turtle, under which the relation would hold.
    #[getter]
    fn missing_fact(&self, py: Python) -> PyResult<Option<String>> {
        let find = || match self.decided.as_ref()? {
            Decided {
                verdict: sparql_qc::Verdict::Fails(Some(data)),
                checker,
                pair: [sub, sup],
                ..
            } => checker.missing_fact(sub, sup, data).map(|fact| fact.to_string()),
            _ => None,
        };
        unlocked(py, || Ok(self.missing_fact.get_or_init(find).clone()))
    }

    /// For "fails": how the queries differ. Each has a "kind", and the part in "sub" and in "super".
    #[getter]
    fn differences<'py>(&self, py: Python<'py>) -> PyResult<Option<Vec<Bound<'py, PyDict>>>> {
        let as_dict = |(kind, sub, sup): Difference| {
            [("kind", Some(kind)), ("sub", sub), ("super", sup)].into_py_dict(py)
        };
        self.listed(py)?.map(|all| all.into_iter().map(as_dict).collect()).transpose()
    }

    fn __bool__(&self) -> bool {
        self.verdict() == "holds"
    }

    fn __repr__(&self, py: Python) -> PyResult<String> {
        let detail = match (self.reason(), self.counterexample()) {
            (Some(reason), _) => format!(", reason={}", PyString::new(py, reason).repr()?),
            (_, Some(data)) => {
                let side = self.side().map_or("None".to_owned(), |side| format!("'{side}'"));
                format!(", side={side}, counterexample=<{} quads>", data.lines().count())
            }
            _ => String::new(),
        };
        Ok(format!("Verdict('{}'{detail})", self.verdict()))
    }

    #[staticmethod]
    fn _restore(basics: Basics, extras: Extras) -> Self {
        let (contains, empty, missing_fact, differences) = extras;
        Self {
            decided: None,
            basics: basics.into(),
            contains: contains.into(),
            empty: empty.into(),
            missing_fact: missing_fact.into(),
            differences: differences.into(),
        }
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> Reduced<'py, (Basics, Extras)> {
        let extras =
            (self.contains(py)?, self.empty(py)?, self.missing_fact(py)?, self.listed(py)?);
        Ok((py.get_type::<Self>().getattr("_restore")?, (self.basics().clone(), extras)))
    }
}
