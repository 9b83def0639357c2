//! A future that a model polls by hand.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

#[derive(Default)]
struct Signal(loom::sync::Notify);

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        self.0.notify();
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
        let signal = Arc::default();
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
            self.signal.0.wait();
            self.poll();
        }
    }

    /// Polls once more, woken or not. The waker is new, so an earlier wake-up hides no lost one.
    pub fn poll(&mut self) {
        if self.progress.is_ready() {
            return;
        }
        self.signal = Arc::default();
        let waker = Waker::from(self.signal.clone());
        self.progress = self.future.as_mut().poll(&mut Context::from_waker(&waker));
    }
}

pub fn block_on<F: Future>(future: F) -> F::Output {
    Task::start(future).finish()
}
