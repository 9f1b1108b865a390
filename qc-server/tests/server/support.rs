use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::HeaderMap;
use hyper_util::client::legacy::Client;
use hyper_util::rt::TokioExecutor;
use qc_server::{Embedded, Options, Remote, Server};
use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpListener;

pub(crate) const AGES: &str = "SELECT ?p ?age { ?p <urn:age> ?age }";
pub(crate) const ELDERS: &str = "SELECT ?p { ?p <urn:age> ?age FILTER(?age > 60) }";
/// It can be answered from [`AGES`] with no probe.
pub(crate) const ONE_AGE: &str = "SELECT ?age { <urn:p1> <urn:age> ?age }";

pub(crate) struct Reply {
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    /// `None` if it was broken off.
    pub(crate) body: Option<Bytes>,
}

impl Reply {
    pub(crate) fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    /// The last word of `Cache-Status`.
    pub(crate) fn cache(&self) -> &str {
        self.header("cache-status").rsplit('=').next().unwrap()
    }

    pub(crate) fn text(&self) -> &str {
        std::str::from_utf8(self.body.as_ref().unwrap()).unwrap()
    }
}

pub(crate) fn form(name: &str, text: &str) -> String {
    form_urlencoded::Serializer::new(String::new()).append_pair(name, text).finish()
}

pub(crate) fn store() -> Embedded {
    let store = Embedded::new().unwrap();
    let data = "<urn:ann> <urn:age> 34 ; <urn:name> 'Ann, \"A\"'@en . <urn:bob> <urn:age> 81 .
        <urn:g> { <urn:cy> <urn:age> 5 }";
    store.load("people.trig", data.as_bytes()).unwrap();
    store
}

pub(crate) fn options(configure: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    configure(&mut options);
    options
}

/// A server before a scripted upstream, which has no answers for probes.
pub(crate) fn unprobed(remote: Remote, configure: impl FnOnce(&mut Options)) -> Server {
    let mut options = options(configure);
    options.sends_probes = false;
    Server::new(remote.into(), options)
}

pub(crate) async fn until(mut holds: impl AsyncFnMut() -> bool) {
    for _ in 0..6000 {
        if holds().await {
            return;
        }
        tokio::time::sleep(std::time::Duration::from_millis(10)).await;
    }
    panic!("it did not happen within a minute");
}

pub(crate) async fn listen() -> (TcpListener, Site) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let site = Site(format!("http://{}", listener.local_addr().unwrap()));
    (listener, site)
}

#[derive(Clone)]
pub(crate) struct Site(pub(crate) String);

impl Site {
    pub(crate) async fn of(server: Server) -> Self {
        let (listener, site) = listen().await;
        tokio::spawn(server.serve(listener, std::future::pending()));
        site
    }

    pub(crate) async fn embedded(configure: impl FnOnce(&mut Options)) -> Self {
        Self::of(Server::new(store().into(), options(configure))).await
    }

    pub(crate) async fn send(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &str,
    ) -> Reply {
        let request = hyper::Request::builder().method(method).uri(format!("{}{path}", self.0));
        let request =
            headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        let request = request.body(Full::new(Bytes::from(body.to_owned()))).unwrap();
        let response = Client::builder(TokioExecutor::new()).build_http().request(request).await;
        let Ok((head, body)) = response.map(hyper::Response::into_parts) else {
            return Reply { status: 0, headers: HeaderMap::new(), body: None };
        };
        let body = body.collect().await.ok().map(|body| body.to_bytes());
        Reply { status: head.status.as_u16(), headers: head.headers, body }
    }

    pub(crate) async fn get(&self, query: &str, more: &str, headers: &[(&str, &str)]) -> Reply {
        self.send("GET", &format!("/sparql?{}{more}", form("query", query)), headers, "").await
    }

    pub(crate) async fn query(&self, query: &str) -> Reply {
        self.get(query, "", &[]).await
    }

    pub(crate) async fn update(&self, update: &str) -> Reply {
        self.send("POST", "/sparql", &[("content-type", "application/sparql-update")], update).await
    }
}

/// An upstream that answers each connection with the next scripted bytes.
#[derive(Clone, Default)]
pub(crate) struct Mock {
    pub(crate) url: String,
    pub(crate) script: Arc<Mutex<VecDeque<String>>>,
    pub(crate) requests: Arc<Mutex<Vec<String>>>,
    /// A response that starts with [`HOLD`] waits for a permit here.
    pub(crate) release: Arc<tokio::sync::Notify>,
}

/// In a scripted response, the place where it waits to be released.
pub(crate) const HOLD: &str = "<hold>";

pub(crate) fn response(status: u16, headers: &str, body: &str) -> String {
    let length = body.replace(HOLD, "").len();
    format!(
        "HTTP/1.1 {status} X\r\nconnection: close\r\ncontent-length: {length}\r\n{headers}\r\n\r\n{body}"
    )
}

pub(crate) const JSON: &str = "content-type: application/sparql-results+json";

/// A result of [`AGES`].
pub(crate) fn ages(rows: usize) -> String {
    let row = |n| {
        format!(
            r#"{{"p":{{"type":"uri","value":"urn:p{n}"}},"age":{{"type":"typed-literal","datatype":"http://www.w3.org/2001/XMLSchema#integer","value":"{n}"}}}}"#
        )
    };
    let rows: Vec<String> = (0..rows).map(row).collect();
    format!(r#"{{"head":{{"vars":["p","age"]}},"results":{{"bindings":[{}]}}}}"#, rows.join(","))
}

impl Mock {
    pub(crate) async fn start(script: &[String]) -> (Self, Remote) {
        let (listener, site) = listen().await;
        let (url, script) =
            (format!("{}/sparql", site.0), Arc::new(Mutex::new(script.to_vec().into())));
        let mock = Self { url, script, ..Self::default() };
        let accepting = mock.clone();
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                tokio::spawn(accepting.clone().answer(BufReader::new(stream)));
            }
        });
        (mock, Remote::new(&format!("{}/sparql", site.0)).unwrap())
    }

    /// A cache in front of a new mock.
    pub(crate) async fn behind(
        script: &[String],
        configure: impl FnOnce(&mut Options),
    ) -> (Self, Site) {
        let (mock, remote) = Self::start(script).await;
        (mock, Site::of(unprobed(remote, configure)).await)
    }

    async fn answer(self, mut stream: BufReader<tokio::net::TcpStream>) -> std::io::Result<()> {
        let mut request = String::new();
        while stream.read_line(&mut request).await? > 2 {}
        let length =
            request.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
        (&mut stream).take(length.unwrap_or(0)).read_to_string(&mut request).await?;
        let response = self.script.lock().unwrap().pop_front().unwrap_or_default();
        self.requests.lock().unwrap().push(request);
        for (number, part) in response.split(HOLD).enumerate() {
            if number > 0 {
                self.release.notified().await;
            }
            stream.write_all(part.as_bytes()).await?;
        }
        Ok(())
    }

    pub(crate) fn request(&self, number: usize) -> String {
        self.requests.lock().unwrap()[number].clone()
    }

    pub(crate) fn calls(&self) -> usize {
        self.requests.lock().unwrap().len()
    }

    pub(crate) async fn wait_for_calls(&self, count: usize) {
        while self.calls() < count {
            tokio::time::sleep(std::time::Duration::from_millis(2)).await;
        }
    }
}
