//! A web service with a read-through cache and a rate limiter, each one shared map.
//!
//! ```text
//! cargo run --example service -- [PORT [SECONDS]]
//! curl -H 'x-client: ada' http://127.0.0.1:3000/pages/7
//! curl -X DELETE http://127.0.0.1:3000/pages/7
//! curl http://127.0.0.1:3000/stats
//! ```
//!
//! Every SECONDS a sweep resets the limits and drops old pages, so the maps hold only recent
//! traffic. `DELETE` says that a page has changed at its source, or with `/pages` that all have.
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
use axum::routing::{delete, get};
use iceberg_map::IcebergMap;
use tokio::net::TcpListener;

const USAGE: &str = "usage: service [PORT [SECONDS]]
Listens on loopback at PORT (default 3000; 0 picks a free one), and sweeps every SECONDS (default 10).";

/// Requests that a client may make between two sweeps.
const LIMIT: u64 = 20;
const LONGEST_NAME: usize = 64;

#[derive(Default)]
struct Service {
    pages: IcebergMap<u64, Page>,
    /// Each client's requests since the last sweep.
    requests: IcebergMap<String, u64>,
    loads: AtomicU64,
}

struct Page {
    text: String,
    loaded: Instant,
}

impl Service {
    /// Counts a request, and says whether it is within the client's limit.
    async fn admit(&self, client: &str) -> bool {
        let mut count = self.requests.entry_async(client.to_owned()).await.or_default();
        *count += 1;
        *count <= LIMIT
    }

    /// Of many tasks that miss one page, one loads it and the rest wait. No other page waits.
    async fn page(&self, id: u64) -> String {
        self.pages.get_or_insert_with_async(id, || self.load(id)).await.text.clone()
    }

    /// Stands in for a slow database.
    async fn load(&self, id: u64) -> Page {
        let load = self.loads.fetch_add(1, Ordering::Relaxed) + 1;
        tokio::time::sleep(Duration::from_millis(200)).await;
        Page { text: format!("page {id}, from load {load}\n"), loaded: Instant::now() }
    }

    /// `clear` and `retain` would block the worker while another task holds a key.
    async fn sweep_forever(self: Arc<Self>, period: Duration) {
        loop {
            tokio::time::sleep(period).await;
            self.requests.clear_async().await;
            self.pages.retain_async(|_, page| page.loaded.elapsed() < period).await;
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
    (StatusCode::OK, service.page(id).await)
}

/// `remove` would pass over a page that is being loaded, and so leave its stale text in the cache.
async fn forget_page(State(service): State<Arc<Service>>, Path(id): Path<u64>) -> StatusCode {
    service.pages.invalidate_async(&id).await;
    StatusCode::NO_CONTENT
}

/// This blocks until the loads in flight have ended, so it keeps off the workers that run them.
async fn forget_pages(State(service): State<Arc<Service>>) -> StatusCode {
    let forgotten = tokio::task::spawn_blocking(move || service.pages.invalidate_all()).await;
    forgotten.map_or(StatusCode::INTERNAL_SERVER_ERROR, |()| StatusCode::NO_CONTENT)
}

async fn serve_stats(State(service): State<Arc<Service>>) -> String {
    let (pages, clients) = (service.pages.len(), service.requests.len());
    format!("pages={pages} clients={clients} loads={}\n", service.loads.load(Ordering::Relaxed))
}

#[tokio::main]
async fn serve(port: u16, period: Duration) -> Result<(), Box<dyn Error>> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
        .await
        .map_err(|cause| format!("cannot listen on port {port}: {cause}"))?;
    let address = listener.local_addr()?;
    println!("listening on http://{address}");
    eprintln!("try: curl -H 'x-client: ada' http://{address}/pages/7 http://{address}/stats");

    let service = Arc::new(Service::default());
    tokio::spawn(service.clone().sweep_forever(period));
    let routes = Router::new()
        .route("/pages", delete(forget_pages))
        .route("/pages/{id}", get(serve_page).delete(forget_page))
        .route("/stats", get(serve_stats));
    Ok(axum::serve(listener, routes.with_state(service)).await?)
}

fn main() -> ExitCode {
    let (port, period) = match parse_arguments() {
        Ok(settings) => settings,
        Err(problem) => {
            eprintln!("service: {problem}\n{USAGE}");
            return ExitCode::from(2);
        }
    };
    if let Err(error) = serve(port, period) {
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
