//! The learner's requests, and its file.

use crate::support::{AGES, JSON, Mock, Site, ages, options, response, store, unprobed, until};
use qc_server::{LearnFile, LearnFileError, Server};
use std::path::Path;
use std::time::Duration;

async fn metric(site: &Site, name: &str) -> f64 {
    let reply = site.send("GET", "/metrics", &[], "").await;
    let mut lines = reply.text().lines();
    lines.find_map(|line| line.strip_prefix(name)?.trim().parse().ok()).expect(name)
}

async fn learning_site(path: &Path) -> Site {
    let options =
        options(|options| (options.cache.learns, options.caches_credentials) = (true, true));
    let server = Server::new(store().into(), options);
    Site::of(server.with_learn_file(LearnFile::open(path).unwrap())).await
}

#[tokio::test]
async fn what_is_learned_without_credentials_outlives_a_restart() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("learned.jsonl");
    let age = |who: &str| format!("SELECT ?age {{ <urn:{who}> <urn:age> ?age }}");
    let site = learning_site(&path).await;
    for number in 0..150 {
        site.get(&age(&format!("p{number}")), "", &[("cookie", "id=1")]).await;
    }
    assert_eq!(metric(&site, "qc_learn_miss_seconds_total").await, 0.0);
    let (graph, mut number) = ("&default-graph-uri=urn:g", 0);
    until(async || {
        for _ in 0..10 {
            number += 1;
            site.get(&age(&format!("p{number}")), graph, &[]).await;
        }
        path.exists()
    })
    .await;
    assert!(std::fs::read_to_string(&path).unwrap().contains("# parameters: default-graph-uri="));

    let site = learning_site(&path).await;
    until(async || metric(&site, "qc_learned_views").await == 1.0).await;
    let reply = site.get(&age("cy"), graph, &[]).await;
    assert!(reply.cache() == "contained" && reply.text().contains("\"5\""));
    assert_eq!(site.get(&age("ann"), "", &[]).await.cache(), "miss");
    assert_eq!(metric(&site, "qc_learn_uses_total").await, 1.0);
}

fn file_with(folder: &Path, text: &str) -> Result<LearnFile, LearnFileError> {
    std::fs::write(folder.join("file"), text).unwrap();
    LearnFile::open(folder.join("file"))
}

#[test]
fn a_file_of_another_kind_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let open = |text| file_with(folder.path(), text);
    assert!(matches!(open("{\"version\":2}"), Err(LearnFileError::Version(2))));
    assert!(matches!(open("\n{\"query\":\"ASK {}\"}"), Err(LearnFileError::Malformed(2))));
    assert!(matches!(LearnFile::open(folder.path().join("no/file")), Err(LearnFileError::Io(_))));
}

#[tokio::test]
async fn the_learner_heeds_a_marked_cap_and_a_plea_to_wait() {
    let folder = tempfile::tempdir().unwrap();
    let file = file_with(folder.path(), &format!("{{\"version\":1,\"query\":\"{AGES}\"}}"));
    let cut = response(200, &format!("{JSON}\r\nx-sparql-maxrows: 5"), &ages(5));
    let (mock, remote) = Mock::start(&[cut, response(429, "retry-after: 3600", "")]).await;
    let server = unprobed(remote, |options| options.cache.learns = true);
    let _site = Site::of(server.with_learn_file(file.unwrap())).await;
    mock.wait_for_calls(2).await;
    assert!(mock.request(1).contains("LIMIT+4"), "{}", mock.request(1));
    // Without the header, the pause would be a second.
    tokio::time::sleep(Duration::from_millis(1500)).await;
    assert_eq!(mock.calls(), 2);
}

#[tokio::test]
async fn trouble_at_the_endpoint_deletes_no_view() {
    for trouble in [
        response(404, "a: b", ""),
        response(401, "a: b", ""),
        response(302, "location: /login", ""),
        response(200, "content-type: text/html", "<p>Back soon"),
        response(200, JSON, r#"{"head":{"vars":["notice"]},"results":{"bindings":[]}}"#),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let text = format!("{{\"version\":1,\"query\":\"{AGES}\"}}");
        let file = file_with(folder.path(), &text).unwrap();
        let (mock, remote) = Mock::start(&[trouble.clone(), trouble]).await;
        let _site =
            Site::of(unprobed(remote, |options| options.cache.learns = true).with_learn_file(file))
                .await;
        // The view is tried again, so its first failure has been dealt with.
        until(async || mock.calls() == 2).await;
        assert_eq!(std::fs::read_to_string(folder.path().join("file")).unwrap(), text);
        assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
