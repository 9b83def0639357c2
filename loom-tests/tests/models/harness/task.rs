//! A future that a model polls by hand.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll, Wake, Waker};

use loom::sync::Notify;

/// The waker of one poll.
struct Signal {
    /// Loom does not see it.
    is_woken: AtomicBool,
    /// One for the whole task: loom lets each wake once with no cause, so new ones would never end.
    notify: Arc<Notify>,
}

impl Signal {
    fn new(notify: Arc<Notify>) -> Arc<Self> {
        Arc::new(Self { is_woken: false.into(), notify })
    }

    fn wait(&self) {
        self.notify.wait();
        while !self.is_woken.load(Relaxed) {
            self.notify.wait();
        }
    }
}

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        self.is_woken.store(true, Relaxed);
        self.notify.notify();
    }
}

/// Dropping it cancels the future.
pub struct Task<F: Future> {
    future: Pin<Box<F>>,
    signal: Arc<Signal>,
    progress: Poll<F::Output>,
}

impl<F: Future> Task<F> {
    /// Polls `future` once.
    pub fn start(future: F) -> Self {
        let signal = Signal::new(Arc::default());
        let mut task = Self { future: Box::pin(future), signal, progress: Poll::Pending };
        task.poll();
        task
    }

    /// Polls again only when woken, so that a lost wake-up is a deadlock.
    pub fn finish(mut self) -> F::Output {
        loop {
            if let Poll::Ready(output) = self.progress {
                return output;
            }
            self.signal.wait();
            self.poll();
        }
    }

    /// Frees the key that it waits for, and polls it while `take` has that again. Then frees that.
    pub fn make_it_lose<G, H>(&mut self, held: G, take: impl FnOnce() -> H) {
        drop(held);
        let _barger = take();
        self.poll();
    }

    pub fn is_woken(&self) -> bool {
        self.signal.is_woken.load(Relaxed)
    }

    /// Polls once more, woken or not. The waker is new, so an earlier wake-up hides no lost one.
    pub fn poll(&mut self) {
        if self.progress.is_ready() {
            return;
        }
        self.signal = Signal::new(self.signal.notify.clone());
        let waker = Waker::from(self.signal.clone());
        self.progress = self.future.as_mut().poll(&mut Context::from_waker(&waker));
    }
}

pub fn block_on<F: Future>(future: F) -> F::Output {
    Task::start(future).finish()
}
