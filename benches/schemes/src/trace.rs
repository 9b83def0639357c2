//! Counts the probes and cache lines of one lookup.

use std::collections::BTreeSet;

const LINE_BYTES: usize = 64;
const ENTRY_BYTES: usize = 16;

/// What one lookup read.
///
/// Cache lines are modelled, so that they repeat on any machine: a line is 64 bytes, an array starts
/// on one, a slot is a bare 16-byte entry, and each node of a list has a line of its own.
#[derive(Default)]
pub struct Trace {
    probes: usize,
    tag_lines: usize,
    nodes: usize,
    /// Pairs of an array's number and a line within it, in the order read.
    array_lines: Vec<(usize, usize)>,
}

impl Trace {
    /// Notes a probe of a slot. The scheme numbers its own arrays.
    pub fn probe_slot(&mut self, array: usize, slot: usize) {
        self.probes += 1;
        self.read(array, slot * ENTRY_BYTES);
    }

    /// Notes a match against all the tags of a bucket, which is one probe of one line.
    pub fn probe_tags(&mut self, array: usize, bucket: usize) {
        self.probes += 1;
        self.tag_lines += 1;
        self.read(array, bucket * LINE_BYTES);
    }

    /// Notes a probe of a list's node.
    pub fn probe_node(&mut self) {
        self.probes += 1;
        self.nodes += 1;
    }

    /// Notes a read that is no probe, such as of the head of a list.
    pub fn read(&mut self, array: usize, byte_offset: usize) {
        let line = (array, byte_offset / LINE_BYTES);
        if self.array_lines.last() != Some(&line) {
            self.array_lines.push(line);
        }
    }

    /// The slots, nodes and lines of tags examined.
    pub fn probes(&self) -> usize {
        self.probes
    }

    /// The probes of slots and nodes.
    pub fn keys_compared(&self) -> usize {
        self.probes - self.tag_lines
    }

    /// The distinct cache lines read.
    pub fn cache_lines(&self) -> usize {
        BTreeSet::from_iter(&self.array_lines).len() + self.nodes
    }
}
