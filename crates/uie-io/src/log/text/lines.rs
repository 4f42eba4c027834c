//! From bytes to lines, and from a line to cells.
//!
//! The `csv` crate needs its delimiter before the first byte, and has no runs of spaces; here the header,
//! somewhere below a title, decides.

use std::io::{ErrorKind, Read};
use std::ops::Range;

use memchr::{memchr, memchr3};

use crate::limits::LINE_BYTES;
use crate::{IoError, text};

const BLOCK: usize = 1 << 16;

/// Reads lines that end in LF, CR, CR LF or CR CR LF. It never waits for a byte past the end of a line.
pub(in crate::log) struct Lines<'a> {
    source: Box<dyn Read + 'a>,
    buffer: Vec<u8>,
    /// The part of the buffer that is read but not yet used.
    unused: Range<usize>,
    line: Range<usize>,
    number: usize,
    /// The line ends inside the current line's quotes.
    inner_ends: usize,
    /// The byte that ended the current line, unless the file did.
    ending: Option<u8>,
    exhausted: bool,
    /// Whether used lines stay in the buffer, to go back to.
    remembers: bool,
}

/// A place between two lines.
#[derive(Clone, Copy)]
pub(in crate::log) struct Position {
    offset: usize,
    number: usize,
    ending: Option<u8>,
}

impl<'a> Lines<'a> {
    pub(in crate::log) fn new(source: impl Read + 'a) -> Result<Self, IoError> {
        Ok(Self {
            source: text::narrow(source)?,
            buffer: vec![0; BLOCK],
            unused: 0..0,
            line: 0..0,
            number: 0,
            inner_ends: 0,
            ending: None,
            exhausted: false,
            remembers: false,
        })
    }

    pub(in crate::log) fn current(&self) -> &[u8] {
        &self.buffer[self.line.clone()]
    }

    pub(in crate::log) fn number(&self) -> usize {
        self.number
    }

    pub(in crate::log) fn is_terminated(&self) -> bool {
        self.ending.is_some()
    }

    /// The place after the current line. Lines are kept from now until [`go_back`](Self::go_back).
    pub(in crate::log) fn remember(&mut self) -> Position {
        self.remembers = true;
        Position { offset: self.unused.start, number: self.number + self.inner_ends, ending: self.ending }
    }

    pub(in crate::log) fn go_back(&mut self, position: Position) {
        Position { offset: self.unused.start, number: self.number, ending: self.ending } = position;
        self.inner_ends = 0;
        self.remembers = false;
    }

    /// Moves to the next line, if there is one.
    pub(in crate::log) fn advance(&mut self) -> Result<bool, IoError> {
        self.number += 1 + std::mem::take(&mut self.inner_ends);
        if self.ending == Some(b'\r') {
            self.unused.start += match self.peek(0)? {
                Some(b'\n') => 1,
                Some(b'\r') if self.peek(1)? == Some(b'\n') => 2,
                _ => 0,
            };
        }
        let (mut length, mut quoted) = (0, false);
        self.ending = loop {
            let rest = &self.buffer[self.unused.clone()];
            let found = memchr3(b'\n', b'\r', b'"', &rest[length..]);
            length = found.map_or(rest.len(), |offset| length + offset);
            if length > LINE_BYTES {
                let (what, remedy) = (format!("line {}", self.number), "check its line end and its quotes");
                return Err(IoError::Limit { what, limit: LINE_BYTES, unit: "bytes", remedy });
            }
            match rest.get(length).copied() {
                Some(b'"') => quoted = !quoted && opens_quote(&rest[..length]),
                Some(end) if quoted => self.inner_ends += usize::from(end == b'\n'),
                Some(end) => break Some(end),
                None if self.fill()? => continue,
                None if quoted => {
                    return Err(IoError::line(self.number, "a quote opens here and never closes; close it"));
                }
                None => break None,
            }
            length += 1;
        };
        self.line = self.unused.start..self.unused.start + length;
        self.unused.start = self.line.end + usize::from(self.is_terminated());
        Ok(length > 0 || self.is_terminated())
    }

    fn peek(&mut self, ahead: usize) -> Result<Option<u8>, IoError> {
        while self.unused.len() <= ahead && self.fill()? {}
        Ok(self.buffer[self.unused.clone()].get(ahead).copied())
    }

    /// Reads once more. False at the end of the file.
    fn fill(&mut self) -> Result<bool, IoError> {
        if !self.remembers {
            self.buffer.copy_within(self.unused.clone(), 0);
            (self.unused, self.line) = (0..self.unused.len(), 0..0);
        }
        self.buffer.resize(self.buffer.len().max(self.unused.end + BLOCK), 0);
        while !self.exhausted {
            match self.source.read(&mut self.buffer[self.unused.end..]) {
                Ok(0) => self.exhausted = true,
                Ok(count) => {
                    self.unused.end += count;
                    break;
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(!self.exhausted)
    }
}

/// Whether a quote after `before` starts a cell, or is the second of a doubled pair. An inch mark is neither.
fn opens_quote(before: &[u8]) -> bool {
    let last = before.iter().rfind(|&&byte| byte != b' ');
    before.first() != Some(&b'#') && matches!(last, None | Some(b',' | b';' | b'\t' | b'"'))
}

/// What separates cells. A space stands for any run of spaces and tabs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Delimiter(pub(super) u8);

impl Delimiter {
    pub(super) const TAB: Self = Self(b'\t');
    pub(super) const SEMICOLON: Self = Self(b';');
    pub(super) const COMMA: Self = Self(b',');
    pub(super) const SPACE: Self = Self(b' ');
    pub(super) const ALL: [Self; 5] = [Self::TAB, Self::SEMICOLON, Self::COMMA, Self(b'|'), Self::SPACE];

    /// Finds the cells of `line`, without their padding and their enclosing quotes.
    pub(super) fn split(self, line: &[u8], cells: &mut Vec<Range<usize>>) {
        let is_padding = |byte: u8| byte == b' ' || (byte == b'\t' && self.0 != b'\t');
        cells.clear();
        let mut at = 0;
        while at <= line.len() {
            at += line[at..].iter().take_while(|&&byte| is_padding(byte)).count();
            if self == Self::SPACE && at == line.len() {
                break;
            }
            let closing = if line.get(at) == Some(&b'"') { closing_quote(line, at + 1) } else { None };
            let from = closing.unwrap_or(at);
            let length = match self {
                Self::SPACE => line[from..].iter().position(|&byte| is_padding(byte)),
                _ => memchr(self.0, &line[from..]),
            };
            let next = length.map_or(line.len(), |length| from + length);
            let end = at + line[at..next].trim_ascii_end().len();
            cells.push(if closing.is_some_and(|quote| quote + 1 == end) { at + 1..end - 1 } else { at..end });
            at = next + 1;
        }
    }
}

fn closing_quote(line: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += memchr(b'"', &line[at..])?;
        if line.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}
