//! Runs this program again under valgrind's lackey, which prints every memory access.

use std::io::{self, BufReader, Read};
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{env, thread};

use crate::trace::{self, Event};

/// What a pipe holds on Linux.
const PIPE_BYTES: usize = 64 << 10;

/// Calls `visit` with each event of a run with these `arguments`.
pub fn trace_self(arguments: &[String], visit: impl FnMut(Event)) -> Result<(), String> {
    let program =
        env::current_exe().map_err(|cause| format!("cannot find this program: {cause}"))?;
    let mut valgrind = Command::new("valgrind")
        .args(["--tool=lackey", "--trace-mem=yes", "--basic-counts=no", "--log-fd=1"])
        .arg(program)
        .args(arguments)
        .stdout(Stdio::piped())
        .spawn()
        .map_err(|cause| format!("cannot run valgrind; install it and put it on PATH ({cause})"))?;

    let pipe = Unhurried(valgrind.stdout.take().expect("it is piped"));
    let read = trace::read(BufReader::with_capacity(PIPE_BYTES, pipe), visit);
    if read.is_err() {
        _ = valgrind.kill();
    }
    let status = valgrind.wait().map_err(|cause| format!("cannot wait for valgrind: {cause}"))?;
    read.map_err(|cause| format!("cannot read the trace: {cause}"))?;
    if status.success() { Ok(()) } else { Err(format!("the run under valgrind failed ({status})")) }
}

/// Lets a pipe fill between reads. lackey writes each line alone, and would wake its reader for each.
struct Unhurried<R>(R);

impl<R: Read> Read for Unhurried<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(buffer)?;
        if length < PIPE_BYTES / 2 {
            thread::sleep(Duration::from_micros(500));
        }
        Ok(length)
    }
}
