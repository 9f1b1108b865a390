//! The entries of the stream.

use oxrdf::NamedNode;
use qc_cache::{Change, Written};
use redis::streams::StreamId;
use std::collections::BTreeSet;
use std::time::Duration;

pub(super) const STREAM: &str = "sparql-qc:changes";

/// The stream is trimmed to about so many entries. A replica that misses more drops everything.
const LENGTH: usize = 10_000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Event {
    /// A replica marks the place from which it reads.
    Joined,
    /// An update is about to be sent. If no end follows, it is over after this long.
    Began(Change, Duration),
    /// An update is over, or there was a purge.
    Ended(Change),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Notice {
    pub(super) replica: String,
    /// The same in the beginning and the end of one update.
    pub(super) number: u64,
    pub(super) event: Event,
}

/// The subject, predicate, object and graph of a triple in N-Triples, and whether it is only removed.
type Encoded = ([Option<String>; 4], bool);

fn encoded(triple: &Written) -> Encoded {
    let [subject, predicate, graph] = [&triple.subject, &triple.predicate, &triple.graph]
        .map(|iri| iri.as_ref().map(ToString::to_string));
    (
        [subject, predicate, triple.object.as_ref().map(ToString::to_string), graph],
        triple.is_removed,
    )
}

fn decoded(([subject, predicate, object, graph], is_removed): Encoded) -> Option<Written> {
    let iri = |text: Option<String>| text.map(|text| text.parse()).transpose().ok();
    let mut triple = Written::default();
    (triple.subject, triple.predicate, triple.graph) =
        (iri(subject)?, iri(predicate)?, iri(graph)?);
    (triple.object, triple.is_removed) =
        (object.map(|text| text.parse()).transpose().ok()?, is_removed);
    Some(triple)
}

impl Notice {
    fn fields(&self) -> Vec<(&'static str, String)> {
        let (event, change, lease) = match &self.event {
            Event::Joined => ("joined", None, None),
            Event::Began(change, lease) => ("began", Some(change), Some(lease)),
            Event::Ended(change) => ("ended", Some(change), None),
        };
        let mut fields = vec![
            ("event", event.to_owned()),
            ("replica", self.replica.clone()),
            ("number", self.number.to_string()),
        ];
        fields.extend(lease.map(|lease| ("lease", lease.as_millis().to_string())));
        let predicates: Option<BTreeSet<&str>> = match change {
            Some(Change::Predicates(predicates)) => {
                Some(predicates.iter().map(NamedNode::as_str).collect())
            }
            // A replica of an earlier release reads only the predicates.
            Some(Change::Triples(triples)) => {
                fields.extend(
                    serde_json::to_string(&Vec::from_iter(triples.iter().map(encoded)))
                        .map(|json| ("triples", json)),
                );
                triples.iter().map(|triple| Some(triple.predicate.as_ref()?.as_str())).collect()
            }
            _ => None,
        };
        fields.extend(predicates.map(|iris| ("predicates", Vec::from_iter(iris).join(" "))));
        fields
    }

    /// Appends it to the stream. The reply is its id.
    pub(super) fn command(&self) -> redis::Cmd {
        let mut command = redis::cmd("XADD");
        command.arg(STREAM).arg(&["MAXLEN", "~"]).arg(LENGTH).arg("*").arg(self.fields());
        command
    }

    /// An entry that is not understood, as one of a later version may be, reads as a total purge.
    pub(super) fn read(entry: &StreamId) -> Self {
        let change = entry.get::<String>("predicates").map_or(Change::Everything, |iris| {
            Change::Predicates(iris.split(' ').map(NamedNode::new_unchecked).collect())
        });
        let triples = entry
            .get::<String>("triples")
            .and_then(|json| serde_json::from_str::<Vec<Encoded>>(&json).ok());
        let triples = triples.and_then(|all| all.into_iter().map(decoded).collect());
        let change = triples.map_or(change, Change::Triples);
        let event = match (entry.get::<String>("event").as_deref(), entry.get("lease")) {
            (Some("joined"), _) => Event::Joined,
            (Some("began"), Some(lease)) => Event::Began(change, Duration::from_millis(lease)),
            (Some("ended"), _) => Event::Ended(change),
            _ => Event::Ended(Change::Everything),
        };
        let (replica, number) = (entry.get("replica"), entry.get("number"));
        Self { replica: replica.unwrap_or_default(), number: number.unwrap_or_default(), event }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use redis::Value;

    fn read(fields: Vec<(&str, String)>) -> Notice {
        let field =
            |(name, text): (&str, String)| (name.to_owned(), Value::BulkString(text.into()));
        Notice::read(&StreamId {
            map: fields.into_iter().map(field).collect(),
            ..StreamId::default()
        })
    }

    #[test]
    fn a_notice_reads_back_and_an_unknown_one_drops_everything() {
        let some = Change::Predicates(["urn:a", "urn:b"].map(NamedNode::new_unchecked).into());
        for event in [
            Event::Joined,
            Event::Began(some.clone(), Duration::from_secs(9)),
            Event::Ended(some),
            Event::Ended(Change::Everything),
        ] {
            let notice = Notice { replica: "r".into(), number: 7, event };
            assert_eq!(read(notice.fields()), notice);
        }
        for (update, for_an_earlier_release) in [
            (
                "INSERT DATA { GRAPH <urn:g> { <urn:s> <urn:a> 'x \"\\n'@en } }",
                Change::Predicates(vec![NamedNode::new_unchecked("urn:a")]),
            ),
            ("DELETE WHERE { <urn:s> ?p ?o }", Change::Everything),
        ] {
            let change = crate::update::change(update, &qc_algebra::Parser::new());
            assert!(matches!(change, Change::Triples(_)));
            let notice = Notice { replica: "r".into(), number: 7, event: Event::Ended(change) };
            assert_eq!(read(notice.fields()), notice);
            let known = notice.fields().into_iter().filter(|(name, _)| *name != "triples");
            assert_eq!(read(known.collect()).event, Event::Ended(for_an_earlier_release));
        }
        let unknown = read(vec![("event", "moved".into()), ("predicates", "urn:a".into())]);
        assert_eq!(unknown.event, Event::Ended(Change::Everything));
    }
}
