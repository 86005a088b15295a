use reqwest::header::HeaderMap;
use reqwest::{Method, RequestBuilder, Response};
use serde_json::Value;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::{PATIENCE, eventually, text};

#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    pub url: String,
    headers: Vec<(&'static str, String)>,
}

impl Client {
    pub fn new(url: &str) -> Self {
        #[allow(deprecated)]
        let _ = rustls::crypto::ring::default_provider().install_default();
        // No root certificates, whose loading would take longer than most tests.
        let http =
            reqwest::Client::builder().no_proxy().tls_certs_only([]).timeout(PATIENCE).build().unwrap();
        Self { http, url: url.to_owned(), headers: Vec::new() }
    }

    /// The same client, sending one more header.
    pub fn header(&self, name: &'static str, value: impl ToString) -> Self {
        let mut client = self.clone();
        client.headers.push((name, value.to_string()));
        client
    }

    pub fn key(&self, secret: &str) -> Self {
        self.header("authorization", format!("Bearer {secret}"))
    }

    pub fn waiting(&self) -> Self {
        self.header("prefer", "wait=80")
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let request = self.http.request(method, format!("{}{path}", self.url));
        self.headers.iter().fold(request, |request, (name, value)| request.header(*name, value))
    }

    pub async fn get(&self, path: &str) -> Reply {
        Reply::to(self.request(Method::GET, path)).await
    }

    pub async fn post(&self, path: &str, body: &Value) -> Reply {
        self.post_bytes(path, body.to_string()).await
    }

    pub async fn post_bytes(&self, path: &str, body: impl Into<reqwest::Body>) -> Reply {
        Reply::to(self.request(Method::POST, path).body(body)).await
    }

    pub async fn delete(&self, path: &str) -> Reply {
        Reply::to(self.request(Method::DELETE, path)).await
    }

    /// The JSON at `path`, which must be there.
    pub async fn read(&self, path: &str) -> Value {
        self.get(path).await.json(200)
    }

    /// Returns the job's path.
    pub async fn submit(&self, job: &Value) -> String {
        self.post("/v1/jobs", job).await.location(202)
    }

    pub async fn submit_batch(&self, batch: &Value) -> String {
        self.post("/v1/batches", batch).await.location(202)
    }

    /// Returns the ended job, with its result.
    pub async fn solve(&self, job: &Value) -> Value {
        self.waiting().post("/v1/jobs", job).await.json(200)
    }

    /// The job or batch at `path`, once it has ended.
    pub async fn ended(&self, path: &str) -> Value {
        let state = self.waiting().read(path).await;
        assert!(!state["finished_at"].is_null(), "{state} has not ended");
        state
    }

    /// Returns once the job has reported an iteration of this attempt.
    pub async fn iterating(&self, path: &str, attempt: u32) {
        let reports = async || {
            let job = self.read(path).await;
            job["attempt"] == attempt && job["status"] == "running" && !job["progress"].is_null()
        };
        eventually("the job iterates", reports).await;
    }

    pub async fn cancel(&self, path: &str) -> Value {
        self.waiting().post_bytes(&format!("{path}/cancel"), "").await.json(200)
    }

    /// Returns the matrix as a job names it.
    pub async fn store(&self, matrix: &Value) -> Value {
        serde_json::json!({"type": "stored", "id": self.post("/v1/matrices", matrix).await.json(201)["id"]})
    }

    pub async fn job_ids(&self, query: &str) -> Vec<String> {
        self.read(&format!("/v1/jobs?{query}")).await["jobs"]
            .as_array()
            .unwrap()
            .iter()
            .map(|job| text(&job["id"]))
            .collect()
    }

    /// The value of the sample that is written exactly as `name`, labels included.
    pub async fn metric(&self, name: &str) -> f64 {
        let page = String::from_utf8(self.get("/metrics").await.body).unwrap();
        let sample = page.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
        sample.unwrap_or_else(|| panic!("no {name} in {page}")).parse().unwrap()
    }

    /// Opens the stream of the job at `path`, or with "/v1" that of all jobs.
    pub async fn events(&self, path: &str) -> Events {
        let response = self.request(Method::GET, &format!("{path}/events")).send().await.unwrap();
        assert_eq!(response.status(), 200);
        Events { response, unread: Vec::new() }
    }

    /// Opens a connection and sends `bytes`, for what a well-behaved client would not do.
    pub async fn connect(&self, bytes: &str) -> TcpStream {
        let mut stream = TcpStream::connect(self.url.trim_start_matches("http://")).await.unwrap();
        stream.write_all(bytes.as_bytes()).await.unwrap();
        stream
    }

    /// All that the server says to `bytes` before it hangs up.
    pub async fn exchange(&self, bytes: &str) -> String {
        let (mut stream, mut reply) = (self.connect(bytes).await, String::new());
        tokio::time::timeout(PATIENCE, stream.read_to_string(&mut reply)).await.unwrap().unwrap();
        reply
    }
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

impl Reply {
    pub async fn to(request: RequestBuilder) -> Self {
        let response = request.send().await.unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        Self { status, headers, body: response.bytes().await.unwrap().into() }
    }

    #[track_caller]
    pub fn expect(&self, status: u16) -> &Self {
        assert_eq!(self.status, status, "{}", String::from_utf8_lossy(&self.body));
        self
    }

    #[track_caller]
    pub fn json(&self, status: u16) -> Value {
        serde_json::from_slice(&self.expect(status).body).unwrap()
    }

    #[track_caller]
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).unwrap_or_else(|| panic!("no {name} in {:?}", self.headers)).to_str().unwrap()
    }

    #[track_caller]
    pub fn location(&self, status: u16) -> String {
        self.expect(status).header("location").to_owned()
    }

    /// Checks that this is a problem document whose detail holds `words`.
    #[track_caller]
    pub fn problem(&self, status: u16, words: &str) -> Value {
        let problem = self.json(status);
        assert_eq!(self.header("content-type"), "application/problem+json");
        assert!(problem["status"] == status && problem["type"].is_string() && problem["title"].is_string());
        assert!(text(&problem["detail"]).contains(words), "{problem} does not mention {words}");
        assert_eq!(self.headers.contains_key("retry-after"), matches!(status, 429 | 503));
        problem
    }

    #[track_caller]
    pub fn invalid_at(&self, pointer: &str) -> Value {
        let problem = self.problem(422, "");
        assert_eq!(problem["errors"][0]["pointer"], pointer, "{problem}");
        problem
    }

    /// The shape, as the header writes it, and the values of a NumPy file.
    #[track_caller]
    pub fn npy(&self) -> (String, Vec<f64>) {
        assert_eq!(self.expect(200).header("content-type"), "application/x-npy");
        let (header, values) = self.body.split_at(10 + usize::from(self.body[8]));
        let header = String::from_utf8_lossy(header);
        let shape = header.split(['(', ')']).nth(1).unwrap().replace(' ', "");
        (
            shape.trim_end_matches(',').to_owned(),
            values.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect(),
        )
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Event {
    pub id: u64,
    pub name: String,
    pub data: Value,
}

pub struct Events {
    pub response: Response,
    unread: Vec<u8>,
}

impl Events {
    /// `None` at the end of the stream.
    pub async fn next(&mut self) -> Option<Event> {
        loop {
            while let Some(end) = self.unread.windows(2).position(|pair| pair == b"\n\n") {
                let block = String::from_utf8(self.unread.drain(..end + 2).collect()).unwrap();
                let field = |name: &str| block.lines().find_map(|line| line.strip_prefix(name));
                if let Some(data) = field("data: ") {
                    let (id, name) =
                        (field("id: ").unwrap().parse().unwrap(), field("event: ").unwrap().to_owned());
                    return Some(Event { id, name, data: serde_json::from_str(data).unwrap() });
                }
            }
            self.unread.extend(self.response.chunk().await.unwrap()?);
        }
    }

    /// The events up to and including the first that `is_last` accepts.
    pub async fn until(&mut self, is_last: impl Fn(&Event) -> bool) -> Vec<Event> {
        let mut events = Vec::new();
        while events.last().is_none_or(|event| !is_last(event)) {
            events.push(self.next().await.expect("the stream ended too soon"));
        }
        events
    }

    pub async fn rest(mut self) -> Vec<Event> {
        let mut events = Vec::new();
        while let Some(event) = self.next().await {
            events.push(event);
        }
        events
    }
}
