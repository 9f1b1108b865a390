//! Slow clients and busy endpoints hold up no hit.

use crate::support::*;
use qc_server::{Embedded, Server};
use std::time::Duration;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

const HALF_A_HEAD: &str = "GET /sparql HTTP/1.1\r\nhost";
const HALF_A_BODY: &str = "POST /sparql HTTP/1.1\r\nhost: a\r\ncontent-length: 99\r\n\r\nquery=";

async fn stalled(site: &Site, sent: &str) -> TcpStream {
    let mut stream = TcpStream::connect(site.0.trim_start_matches("http://")).await.unwrap();
    stream.write_all(sent.as_bytes()).await.unwrap();
    stream
}

#[tokio::test]
async fn only_a_call_to_the_endpoint_takes_a_slot() {
    let whole = response(200, JSON, &ages(70));
    let script = [whole.clone(), format!("{HOLD}{whole}")];
    let (mock, site) = Mock::behind(&script, |options| options.max_concurrency = 1).await;
    let _stalled = [stalled(&site, HALF_A_HEAD).await, stalled(&site, HALF_A_BODY).await];
    assert_eq!(site.query(AGES).await.status, 200);
    let meanwhile = async {
        mock.wait_for_calls(2).await;
        for (query, status) in [(AGES, "exact"), (AGES, "exact"), (ONE_AGE, "contained")] {
            let reply = site.query(query).await;
            assert_eq!((reply.status, reply.cache()), (200, status));
        }
        assert_eq!(site.query("ASK { ?s <urn:other> 1 }").await.status, 503);
        mock.release.notify_one();
    };
    assert_eq!(tokio::join!(site.get(AGES, "&a=1", &[]), meanwhile).0.status, 200);
}

#[tokio::test]
async fn a_client_that_falls_silent_is_let_go() {
    let site = Site::embedded(|options| options.timeout = Duration::from_millis(300)).await;
    let mut streams = Vec::new();
    for (sent, reply) in [("", ""), (HALF_A_HEAD, ""), (HALF_A_BODY, "HTTP/1.1 408")] {
        streams.push((stalled(&site, sent).await, reply));
    }
    for (mut stream, reply) in streams {
        let mut text = String::new();
        let closed =
            tokio::time::timeout(Duration::from_secs(25), stream.read_to_string(&mut text));
        closed.await.unwrap().unwrap();
        assert!(text.starts_with(reply), "{text}");
    }
}

#[tokio::test]
async fn a_hot_answer_is_kept_encoded_within_the_memory() {
    let data: String = (0..1001).map(|n| format!("<urn:p{n}> <urn:age> {n} .\n")).collect();
    for (memory, is_kept) in [(64 << 20, true), (1 << 20, false)] {
        let store = Embedded::new().unwrap();
        store.load("ages.ttl", data.as_bytes()).unwrap();
        let site = Site::of(Server::new(store.into(), options(|o| o.cache.memory = memory))).await;
        let charged = async || -> usize {
            let metrics = site.send("GET", "/metrics", &[], "").await;
            let value =
                metrics.text().lines().find_map(|line| line.strip_prefix("qc_cache_bytes "));
            value.unwrap().parse().unwrap()
        };
        let (miss, before) = (site.query(AGES).await, charged().await);
        for _ in 0..2 {
            let hit = site.query(AGES).await;
            assert!(hit.cache() == "exact" && hit.text() == miss.text());
            assert_eq!(hit.header("etag"), miss.header("etag"));
            assert_eq!(charged().await > before + miss.text().len(), is_kept);
        }
    }
}
