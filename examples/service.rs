//! A web service with a bounded cache and a rate limiter, each one shared map. No call blocks a worker.
//!
//! ```text
//! cargo run --example service -- [PORT [SECONDS]]
//! curl -H 'x-client: ada' http://127.0.0.1:3000/pages/7
//! curl -X DELETE http://127.0.0.1:3000/pages/7
//! curl http://127.0.0.1:3000/stats
//! ```
//!
//! A page expires after SECONDS, and the next request for it refreshes it while any others wait. As
//! often, a sweep drops expired pages and resets the limits. `DELETE` says that a page has changed at
//! its source, or with `/pages` that all have. Once it has answered, no new request gets an
//! earlier edition of the page than the one in its `x-edition` header.
//! The header stands in for authentication: here a client can claim any name, and anyone can delete.

use std::env;
use std::error::Error;
use std::net::Ipv4Addr;
use std::num::NonZeroU64;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use axum::Router;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::{delete, get};
use iceberg_map::{Entry, IcebergMap};
use tokio::net::TcpListener;

const USAGE: &str = "usage: service [PORT [SECONDS]]
Listens on loopback at PORT (default 3000; 0 picks a free one), and keeps a page for SECONDS (default 10).";

/// Requests that a client may make between two sweeps.
const LIMIT: u64 = 20;
const LONGEST_NAME: usize = 64;
const MOST_CLIENTS: usize = 100_000;
const MOST_PAGES: usize = 100;

#[derive(Default)]
struct Service {
    pages: IcebergMap<u64, Page>,
    /// Each client's requests since the last sweep.
    requests: IcebergMap<String, u64>,
    lifetime: Duration,
    source: Source,
}

struct Page {
    text: String,
    loaded: Instant,
}

/// Stands in for a slow database that sometimes fails.
#[derive(Default)]
struct Source {
    edition: AtomicU64,
    loads: AtomicU64,
}

impl Source {
    async fn load(&self, id: u64) -> Result<Page, &'static str> {
        let edition = self.edition.load(Ordering::SeqCst);
        let load = self.loads.fetch_add(1, Ordering::Relaxed) + 1;
        tokio::time::sleep(Duration::from_millis(200)).await;
        if load % 10 == 0 {
            return Err("the source failed, as it does for every tenth load\n");
        }
        let text = format!("page {id}, edition {edition}, from load {load}\n");
        Ok(Page { text, loaded: Instant::now() })
    }

    /// Begins a new edition, and returns its number.
    fn change(&self) -> u64 {
        self.edition.fetch_add(1, Ordering::SeqCst) + 1
    }
}

impl Service {
    /// Counts a request, and says whether it is within the client's limit. While there are too many
    /// clients, a new one must wait for the next sweep.
    async fn admit(&self, client: &str) -> bool {
        if self.requests.len() >= MOST_CLIENTS && !self.requests.contains_key(client) {
            return false;
        }
        let mut count = self.requests.entry_ref_async(client).await.or_default();
        *count += 1;
        *count <= LIMIT
    }

    fn is_fresh(&self, page: &Page) -> bool {
        page.loaded.elapsed() < self.lifetime
    }

    /// Of many tasks that find one page absent or expired, one loads it and the rest wait. No other page waits.
    async fn page(&self, id: u64) -> Result<String, &'static str> {
        let fresh_text = |page: &Page| self.is_fresh(page).then(|| page.text.clone());
        if let Some(Some(text)) = self.pages.view_async(&id, |_, page| fresh_text(page)).await {
            return Ok(text);
        }
        // The entry locks the key through the load. If that fails, or the client goes away and this
        // future is dropped, the key is free again for the next task's load.
        let entry = self.pages.entry_async(id).await;
        if let Entry::Occupied(page) = &entry {
            // Another task may have loaded it while this one waited.
            if let Some(text) = fresh_text(page.get()) {
                return Ok(text);
            }
        }
        let text = entry.insert(self.source.load(id).await?).text.clone();
        self.evict();
        Ok(text)
    }

    /// Removes the oldest of a few pages until the cache fits. `sample` and `remove` would block
    /// the worker on a page that is being refreshed, so this passes over such pages.
    fn evict(&self) {
        for _ in (0..MOST_PAGES).take_while(|_| self.pages.len() > MOST_PAGES) {
            let oldest = self.pages.try_sample(5).map(|page| (page.loaded, *page.key())).min();
            let Some((_, id)) = oldest else { return };
            _ = self.pages.try_remove(&id);
        }
    }

    /// `retain_async` would wait for each page that is being refreshed, and hold up the rest.
    async fn sweep_forever(self: Arc<Self>) {
        loop {
            tokio::time::sleep(self.lifetime).await;
            self.requests.clear_async().await;
            self.pages.try_retain_async(|_, page| self.is_fresh(page)).await;
        }
    }
}

async fn serve_page(
    State(service): State<Arc<Service>>,
    Path(id): Path<u64>,
    headers: HeaderMap,
) -> (StatusCode, String) {
    let client = headers.get("x-client").and_then(|name| name.to_str().ok());
    let Some(client) = client.filter(|name| (1..=LONGEST_NAME).contains(&name.len())) else {
        let problem = format!("send an x-client header of 1 to {LONGEST_NAME} ASCII characters\n");
        return (StatusCode::BAD_REQUEST, problem);
    };
    if !service.admit(client).await {
        return (StatusCode::TOO_MANY_REQUESTS, format!("over the limit of {LIMIT} requests\n"));
    }
    match service.page(id).await {
        Ok(text) => (StatusCode::OK, text),
        Err(problem) => (StatusCode::BAD_GATEWAY, problem.to_owned()),
    }
}

/// Forgets one page, or all. `remove` would pass over a page that is being loaded, and so leave its
/// stale text in the cache. The work is spawned, so that it ends even if the client goes away.
async fn forget(State(service): State<Arc<Service>>, id: Option<Path<u64>>) -> Response {
    let forgetting = tokio::spawn(async move {
        let edition = service.source.change();
        match id {
            Some(Path(id)) => _ = service.pages.invalidate_async(&id).await,
            None => service.pages.invalidate_all_async().await,
        }
        edition
    });
    match forgetting.await {
        Ok(edition) => (StatusCode::NO_CONTENT, [("x-edition", edition)]).into_response(),
        Err(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}

async fn serve_stats(State(service): State<Arc<Service>>) -> String {
    let (pages, clients) = (service.pages.len(), service.requests.len());
    let loads = service.source.loads.load(Ordering::Relaxed);
    format!("pages={pages} clients={clients} loads={loads}\n")
}

#[tokio::main]
async fn serve(port: u16, lifetime: Duration) -> Result<(), Box<dyn Error>> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
        .await
        .map_err(|cause| format!("cannot listen on port {port}: {cause}"))?;
    let address = listener.local_addr()?;
    println!("listening on http://{address}");
    eprintln!("try: curl -H 'x-client: ada' http://{address}/pages/7 http://{address}/stats");

    let service = Arc::new(Service { lifetime, ..Service::default() });
    tokio::spawn(service.clone().sweep_forever());
    let routes = Router::new()
        .route("/pages", delete(forget))
        .route("/pages/{id}", get(serve_page).delete(forget))
        .route("/stats", get(serve_stats));
    Ok(axum::serve(listener, routes.with_state(service)).await?)
}

fn main() -> ExitCode {
    let (port, lifetime) = match parse_arguments() {
        Ok(settings) => settings,
        Err(problem) => {
            eprintln!("service: {problem}\n{USAGE}");
            return ExitCode::from(2);
        }
    };
    if let Err(error) = serve(port, lifetime) {
        eprintln!("service: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

fn parse_arguments() -> Result<(u16, Duration), String> {
    let mut arguments = env::args_os().skip(1).map(|text| text.to_string_lossy().into_owned());
    let port = arguments.next().unwrap_or("3000".into());
    let port = port.parse().map_err(|_| format!("PORT is from 0 to 65535, not {port:?}"))?;
    let seconds = arguments.next().unwrap_or("10".into());
    let seconds: NonZeroU64 = seconds
        .parse()
        .map_err(|_| format!("SECONDS is a whole number above 0, not {seconds:?}"))?;
    match arguments.next() {
        Some(extra) => Err(format!("unexpected argument {extra:?}")),
        None => Ok((port, Duration::from_secs(seconds.get()))),
    }
}
