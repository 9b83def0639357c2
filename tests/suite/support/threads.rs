//! Running threads and futures. No test fails for being slow, short of the deadline.

use std::io::Write;
use std::panic;
use std::pin::{Pin, pin};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Barrier};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, ScopedJoinHandle, Thread};
use std::time::Duration;

const DEADLINE: Duration = Duration::from_secs(240);

/// Turns a hang into a failure: it ends the process unless it is dropped in time.
#[must_use]
pub fn deadline() -> Sender<()> {
    let (alive, watched) = mpsc::channel();
    let test = thread::current();
    thread::spawn(move || {
        if watched.recv_timeout(DEADLINE) == Err(RecvTimeoutError::Timeout) {
            // `eprintln!` would be captured, and lost.
            let _ = writeln!(std::io::stderr(), "{} hangs", test.name().unwrap_or("a test"));
            std::process::abort();
        }
    });
    alive
}

pub fn wait_until(mut condition: impl FnMut() -> bool) {
    while !condition() {
        thread::sleep(Duration::from_micros(200));
    }
}

/// Gives other threads time to block. If that is too little, a test checks less but still passes.
pub fn pause() {
    thread::sleep(Duration::from_millis(2));
}

/// A thread whose state others can look at.
pub struct Watched(Option<std::path::PathBuf>);

impl Watched {
    pub fn this_thread() -> Self {
        Self(std::fs::canonicalize("/proc/thread-self/status").ok())
    }

    /// Whether it sleeps, or has ended. Where the system does not say, this gives it time to.
    pub fn is_asleep(&self) -> bool {
        let Some(status) = &self.0 else {
            pause();
            return true;
        };
        std::fs::read_to_string(status).map_or(true, |status| status.contains("State:\tS"))
    }
}

/// The result of a thread, or its panic.
pub fn join<R>(thread: ScopedJoinHandle<'_, R>) -> R {
    thread.join().unwrap_or_else(|payload| panic::resume_unwind(payload))
}

pub fn on_another_thread<R: Send>(action: impl FnOnce() -> R + Send) -> R {
    thread::scope(|scope| join(scope.spawn(action)))
}

/// Runs `action` on `threads` threads that start together, and gives each its number.
pub fn in_parallel<R: Send>(threads: u64, action: impl Fn(u64) -> R + Sync) -> Vec<R> {
    let start = Barrier::new(threads as usize);
    let run = |number| {
        start.wait();
        action(number)
    };
    thread::scope(|scope| {
        let threads = Vec::from_iter((0..threads).map(|number| scope.spawn(move || run(number))));
        threads.into_iter().map(join).collect()
    })
}

/// Runs `foreground` while another thread repeats `background`, which gets the round's number.
pub fn while_repeating<R>(
    mut background: impl FnMut(u64) + Send,
    foreground: impl FnOnce() -> R,
) -> R {
    let (started, done) = (Barrier::new(2), AtomicBool::new(false));
    thread::scope(|scope| {
        let repeater = scope.spawn(|| {
            started.wait();
            for round in 0.. {
                background(round);
                if done.load(SeqCst) {
                    break;
                }
            }
        });
        started.wait();
        let outcome = panic::catch_unwind(panic::AssertUnwindSafe(foreground));
        done.store(true, SeqCst);
        join(repeater);
        outcome.unwrap_or_else(|payload| panic::resume_unwind(payload))
    })
}

/// A waker that notes that it was woken, and unparks the thread that made it.
struct Alarm {
    rung: AtomicBool,
    thread: Thread,
}

impl Alarm {
    fn new() -> Arc<Self> {
        Arc::new(Self { rung: AtomicBool::new(false), thread: thread::current() })
    }

    fn poll<F: Future + ?Sized>(self: &Arc<Self>, future: Pin<&mut F>) -> Poll<F::Output> {
        self.rung.store(false, SeqCst);
        future.poll(&mut Context::from_waker(&Waker::from(self.clone())))
    }
}

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        self.rung.store(true, SeqCst);
        self.thread.unpark();
    }
}

/// The least runtime. It polls only when woken, so a lost wake-up hangs it.
pub fn block_on<F: Future>(future: F) -> F::Output {
    let (alarm, mut future) = (Alarm::new(), pin!(future));
    loop {
        if let Poll::Ready(output) = alarm.poll(future.as_mut()) {
            return output;
        }
        while !alarm.rung.load(SeqCst) {
            thread::park();
        }
    }
}

/// A future that a test polls by hand. Dropping it cancels it.
pub struct Task<'a, T> {
    future: Pin<Box<dyn Future<Output = T> + Send + 'a>>,
    alarm: Arc<Alarm>,
}

impl<'a, T> Task<'a, T> {
    /// Polls `future` once, and checks that it has to wait.
    #[track_caller]
    pub fn waiting(future: impl Future<Output = T> + Send + 'a) -> Self {
        Self::started(future).expect("the future did not wait")
    }

    /// Polls `future` once, and keeps it if it has to wait.
    pub fn started(future: impl Future<Output = T> + Send + 'a) -> Option<Self> {
        let mut task = Self { future: Box::pin(future), alarm: Alarm::new() };
        task.poll().is_pending().then_some(task)
    }

    pub fn is_woken(&self) -> bool {
        self.alarm.rung.load(SeqCst)
    }

    /// Polls with a new waker, as after a move to another thread.
    pub fn poll(&mut self) -> Poll<T> {
        self.alarm = Alarm::new();
        self.alarm.poll(self.future.as_mut())
    }
}

/// Polls each task whenever it is woken, until all have finished.
#[track_caller]
pub fn finish<T>(mut tasks: Vec<Task<'_, T>>) -> Vec<T> {
    let mut outputs = Vec::new();
    while !tasks.is_empty() {
        let woken = tasks.iter().position(Task::is_woken).expect("a wake-up was lost");
        let mut task = tasks.remove(woken);
        match task.poll() {
            Poll::Ready(output) => outputs.push(output),
            Poll::Pending => tasks.push(task),
        }
    }
    outputs
}
