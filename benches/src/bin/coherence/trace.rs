//! Turns lackey's lines into events.

use std::io::{self, BufRead, ErrorKind};

use crate::marks;

/// A step of the traced program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// The accesses up to the next `End` are this thread's calls.
    Begin {
        thread: usize,
    },
    End,
    /// The warm-up is over.
    Warm,
    /// A read of this address.
    Load(u64),
    /// A write of this address, or an instruction that reads and writes it.
    Store(u64),
}

/// Calls `visit` with each event. Instruction fetches and valgrind's own messages are skipped.
pub fn read(mut trace: impl BufRead, mut visit: impl FnMut(Event)) -> io::Result<()> {
    let (mut line, mut first_mark) = (Vec::new(), None);
    while trace.read_until(b'\n', &mut line)? > 0 {
        match &line[..] {
            [b' ', b'L', b' ', rest @ ..] => visit(Event::Load(address(rest)?)),
            [b' ', b'S' | b'M', b' ', rest @ ..] => {
                let address = address(rest)?;
                let mark =
                    first_mark.and_then(|first| marks::event_at(address.wrapping_sub(first)));
                visit(mark.unwrap_or(Event::Store(address)));
            }
            other => {
                if let Some(rest) = other.strip_prefix(marks::ANNOUNCEMENT.as_bytes()) {
                    first_mark = Some(address(rest)?);
                }
            }
        }
        line.clear();
    }
    Ok(())
}

/// The hexadecimal number that `text` starts with.
fn address(text: &[u8]) -> io::Result<u64> {
    let digits = text.iter().map_while(|&byte| char::from(byte).to_digit(16).map(u64::from));
    digits.reduce(|high, digit| high << 4 | digit).ok_or_else(|| {
        let message = format!("expected an address, not \"{}\"", text.escape_ascii());
        io::Error::new(ErrorKind::InvalidData, message)
    })
}

#[cfg(test)]
mod tests {
    use super::Event::{Begin, End, Load, Store, Warm};
    use super::*;

    #[test]
    fn stores_to_the_announced_array_are_marks_and_other_lines_are_skipped() {
        let trace = "==7== Lackey\n S 00001003,1\nmarks at 1000\nI  0401a2b0,3\n S 00001041,1\n \
                     S 00001003,1\n L 1ffefffd48,8\n M 00000fff,1\n S 00001042,2\n S 00001040,1\n";
        let mut events = Vec::new();
        read(trace.as_bytes(), |event| events.push(event)).unwrap();
        assert_eq!(events[..3], [Store(0x1003), Warm, Begin { thread: 3 }]);
        assert_eq!(events[3..], [Load(0x1f_feff_fd48), Store(0xfff), Store(0x1042), End]);
    }

    #[test]
    fn an_access_with_no_address_is_an_error() {
        assert_eq!(read(&b" L ,8\n"[..], drop).unwrap_err().kind(), ErrorKind::InvalidData);
    }
}
