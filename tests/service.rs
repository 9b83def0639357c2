//! Drives the `service` example over HTTP, on loopback.

mod example;

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Barrier, LazyLock};
use std::thread;
use std::time::{Duration, Instant};

static EXAMPLE: LazyLock<PathBuf> = LazyLock::new(|| example::build("service"));

/// Seconds between sweeps, for a test that must see none.
const NEVER: &str = "86400";
const PATIENCE: Duration = Duration::from_secs(60);

/// A process that ends with the test.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

struct Server {
    _process: Process,
    address: SocketAddr,
}

impl Server {
    fn start(seconds: &str) -> Self {
        let mut command = Command::new(&*EXAMPLE);
        command.args(["0", seconds]).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut process = Process(command.spawn().unwrap());
        let mut line = String::new();
        BufReader::new(process.0.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        let address = line.trim().strip_prefix("listening on http://").expect("it listens");
        let address: SocketAddr = address.parse().unwrap();
        assert!(address.ip().is_loopback());
        Self { _process: process, address }
    }

    /// The status and body of a reply.
    fn ask(&self, method: &str, path: &str, headers: &str) -> (u16, String) {
        let mut reply = String::new();
        self.send(method, path, headers).read_to_string(&mut reply).unwrap();
        let (head, body) = reply.split_once("\r\n\r\n").unwrap();
        (head.split(' ').nth(1).unwrap().parse().unwrap(), body.to_owned())
    }

    /// Sends a request. Dropping the stream is a client that goes away.
    fn send(&self, method: &str, path: &str, headers: &str) -> TcpStream {
        let mut stream = TcpStream::connect(self.address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        let host = self.address;
        let request = format!(
            "{method} {path} HTTP/1.1\r\nhost: {host}\r\nconnection: close\r\n{headers}\r\n"
        );
        stream.write_all(request.as_bytes()).unwrap();
        stream
    }

    fn page(&self, id: usize, client: &str) -> (u16, String) {
        self.ask("GET", &format!("/pages/{id}"), &format!("x-client: {client}\r\n"))
    }

    /// Invalidates one page or all, and returns the new edition.
    fn forget(&self, path: &str) -> u64 {
        let reply = std::io::read_to_string(self.send("DELETE", path, "")).unwrap();
        assert!(reply.starts_with("HTTP/1.1 204"), "{reply}");
        number_after("x-edition: ", &reply)
    }

    fn stats(&self) -> String {
        self.ask("GET", "/stats", "").1
    }
}

/// Calls `request` with each number below `count`, on as many threads, all at once.
fn at_once<T: Send>(count: usize, request: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let start = Barrier::new(count);
    let run = &|number| {
        start.wait();
        request(number)
    };
    thread::scope(|scope| {
        let threads: Vec<_> = (0..count).map(|number| scope.spawn(move || run(number))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

#[track_caller]
fn eventually(mut holds: impl FnMut() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < PATIENCE, "it never happened");
        thread::sleep(Duration::from_millis(2));
    }
}

#[test]
fn concurrent_misses_load_each_page_once() {
    let server = Server::start(NEVER);
    let ask = |number| server.page(number % 4, &format!("client-{number}"));
    let replies = at_once(64, ask);
    for (number, (status, body)) in replies.iter().enumerate() {
        assert_eq!(*status, 200);
        assert!(body.starts_with(&format!("page {},", number % 4)), "{body}");
    }
    assert_eq!(BTreeSet::from_iter(&replies).len(), 4);
    assert_eq!(at_once(64, ask), replies);
    assert_eq!(server.stats(), "pages=4 clients=64 loads=4\n");
}

#[test]
fn each_client_gets_exactly_its_limit() {
    let server = Server::start(NEVER);
    let clients = ["ada", "bob", "cy"];
    let replies = at_once(90, |number| (number % 3, server.page(1, clients[number % 3]).0));
    for client in 0..3 {
        let count = |status| replies.iter().filter(|reply| **reply == (client, status)).count();
        assert_eq!((count(200), count(429)), (20, 10));
    }
    assert_eq!(server.page(2, "ada").0, 429);
    assert_eq!(server.stats(), "pages=1 clients=3 loads=1\n");
}

#[test]
fn sweeps_empty_both_maps_and_lift_the_limit() {
    let server = Server::start("1");
    let (_, first) = server.page(1, "ada");
    eventually(|| server.page(1, "ada").0 == 429);
    eventually(|| server.stats().starts_with("pages=0 clients=0 "));
    let (status, again) = server.page(1, "ada");
    assert_eq!(status, 200);
    assert_ne!(again, first, "the page was not loaded afresh");
}

#[test]
fn a_page_that_is_deleted_while_it_loads_does_not_stay() {
    for path in ["/pages/1", "/pages"] {
        let server = Server::start(NEVER);
        thread::scope(|scope| {
            scope.spawn(|| server.page(1, "ada"));
            eventually(|| server.stats().ends_with("loads=1\n"));
            assert_eq!(server.forget(path), 1);
        });
        assert_eq!(server.page(1, "ada").1, "page 1, edition 1, from load 2\n", "{path}");
    }
}

/// The number that follows `label` in a reply.
fn number_after(label: &str, reply: &str) -> u64 {
    let (_, rest) = reply.split_once(label).unwrap_or_else(|| panic!("{reply:?} lacks {label:?}"));
    rest.split([' ', ',', '\r', '\n']).next().unwrap().parse().unwrap()
}

#[test]
fn one_load_refreshes_an_expired_page() {
    let server = Server::start("2");
    server.page(1, "ada");
    thread::sleep(Duration::from_millis(2050));
    for reply in at_once(16, |number| server.page(1, &format!("client-{number}"))) {
        assert_eq!(reply, (200, "page 1, edition 0, from load 2\n".into()));
    }
}

#[test]
fn under_load_no_read_is_stale_and_the_cache_stays_bounded() {
    const HOT_PAGES: usize = 4;
    let server = Server::start("3");
    // For each hot page, the latest edition whose invalidation has been answered.
    let promised = [const { AtomicU64::new(0) }; HOT_PAGES];
    let failures = at_once(64, |thread| {
        let (mut random, mut failures) = (fastrand::Rng::with_seed(thread as u64), 0);
        for round in 0..25 {
            let (client, hot) = (format!("{thread}-{round}"), random.usize(..HOT_PAGES));
            let id = if random.bool() { hot } else { random.usize(HOT_PAGES..100_000) };
            let path = format!("/pages/{id}");
            match random.u8(..10) {
                0 if id == hot => {
                    let edition = server.forget(&path);
                    promised[hot].fetch_max(edition, SeqCst);
                }
                1 if (thread, round) > (60, 20) => {
                    let edition = server.forget("/pages");
                    promised.iter().for_each(|page| _ = page.fetch_max(edition, SeqCst));
                }
                2 => {
                    let _leaves_soon =
                        server.send("GET", &path, &format!("x-client: {client}\r\n"));
                    thread::sleep(Duration::from_millis(20));
                }
                _ => {
                    let least = promised.get(id).map_or(0, |edition| edition.load(SeqCst));
                    match server.page(id, &client) {
                        (200, text) => assert!(number_after("edition ", &text) >= least, "{text}"),
                        (502, _) => failures += 1,
                        other => panic!("{other:?}"),
                    }
                }
            }
            // Each worker may have added a page and not yet evicted one.
            let workers = thread::available_parallelism().unwrap().get() as u64;
            assert!(number_after("pages=", &server.stats()) <= 100 + 2 * workers);
        }
        failures
    });
    assert!(failures.iter().sum::<u32>() > 0 && number_after("loads=", &server.stats()) > 300);
}

#[test]
fn bad_requests_are_refused_and_leave_nothing_behind() {
    let server = Server::start(NEVER);
    for client in ["", "zoë", &"x".repeat(65)] {
        assert_eq!(server.page(1, client).0, 400, "{client:?}");
    }
    assert_eq!(server.ask("GET", "/pages/1", "").0, 400);
    assert_eq!(server.ask("GET", "/pages/one", "x-client: ada\r\n").0, 400);
    assert_eq!(server.stats(), "pages=0 clients=0 loads=0\n");
}

#[test]
fn bad_arguments_and_a_busy_port_are_named() {
    let server = Server::start(NEVER);
    let busy = server.address.port().to_string();
    let cases: [(&[&str], i32, &str); 4] = [
        (&["65536"], 2, "PORT is from 0 to 65535"),
        (&["0", "0"], 2, "SECONDS is a whole number above 0"),
        (&["0", "1", "more"], 2, "unexpected argument \"more\""),
        (&[&busy], 1, "cannot listen on port"),
    ];
    for (arguments, status, message) in cases {
        let run = Command::new(&*EXAMPLE).args(arguments).output().unwrap();
        let stderr = String::from_utf8_lossy(&run.stderr);
        assert_eq!(run.status.code(), Some(status), "{stderr}");
        assert!(stderr.contains(message), "{stderr}");
    }
}
