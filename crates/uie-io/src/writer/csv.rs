//! Tables as CSV text.

use std::io::{self, Write};
use std::ops::Range;
use std::sync::mpsc;
use std::thread;

/// Rows are printed in blocks of about this many cells.
const BLOCK_CELLS: usize = 1 << 14;
/// The bytes of a number and its comma.
const LONGEST_CELL: usize = 25;

pub(super) fn header(names: &[String]) -> Vec<u8> {
    let cells: Vec<String> = names.iter().map(|name| header_cell(name)).collect();
    (cells.join(",") + "\n").into_bytes()
}

fn header_cell(name: &str) -> String {
    // A spreadsheet that splits at other marks than commas starts a cell after each of them.
    let mut safe = String::new();
    for part in name.split_inclusive([';', '\t', '\r', '\n']) {
        if part.trim_start_matches(|c: char| c.is_whitespace() || c == '"').starts_with(['=', '+', '-', '@'])
        {
            safe.push('\'');
        }
        safe.push_str(part);
    }
    if safe.contains([',', ';', '"', '\t', '\r', '\n']) {
        format!("\"{}\"", safe.replace('"', "\"\""))
    } else {
        safe
    }
}

/// Appends rows to a text. A cell that equals the one above it, as most deviations do, is copied.
#[derive(Debug, Default)]
pub(super) struct Printer {
    pub(super) text: Vec<u8>,
    /// The bits of each cell in the last row, and where its text is.
    above: Vec<(u64, Range<usize>)>,
}

impl Printer {
    #[inline]
    pub(super) fn row(&mut self, values: impl IntoIterator<Item = f64>) {
        let mut digits = zmij::Buffer::new();
        for (column, value) in values.into_iter().enumerate() {
            if column == self.above.len() {
                self.above.push((f64::NAN.to_bits(), 0..0));
            }
            let (bits, place) = &mut self.above[column];
            if *bits == value.to_bits() {
                self.text.extend_from_within(place.clone());
            } else if !value.is_nan() {
                let start = self.text.len();
                self.text.extend_from_slice(digits.format(value).as_bytes());
                *bits = value.to_bits();
                *place = start..self.text.len();
            }
            self.text.push(b',');
        }
        self.text.pop_if(|last| *last == b',');
        self.text.push(b'\n');
    }

    /// Writes the text, and starts afresh.
    pub(super) fn hand_on(&mut self, sink: &mut impl Write) -> io::Result<()> {
        let written = sink.write_all(&self.text);
        self.text.clear();
        self.above.clear();
        written
    }
}

/// Prints `count` rows of `width` cells. A second thread prints every other block.
pub(super) fn print_rows(
    sink: &mut impl Write,
    count: usize,
    width: usize,
    fill: &(impl Fn(usize, &mut Vec<f64>) + Sync),
) -> io::Result<()> {
    let length = BLOCK_CELLS.div_ceil(width.max(1));
    let blocks = count.div_ceil(length);
    let print = |block: usize| {
        let mut printer = Printer::default();
        printer.text.reserve(LONGEST_CELL * width * length.min(count));
        let mut row = Vec::new();
        for k in block * length..count.min((block + 1) * length) {
            row.clear();
            fill(k, &mut row);
            printer.row(row.iter().copied());
        }
        printer.text
    };
    thread::scope(|scope| {
        let (sender, printed) = mpsc::sync_channel(2);
        let helper = move || (1..blocks).step_by(2).try_for_each(|block| sender.send(print(block)));
        // Without a helper the sender is dropped, and this thread prints every block.
        let _helper =
            (blocks > 1).then_some(helper).map(|work| thread::Builder::new().spawn_scoped(scope, work));
        (0..blocks).try_for_each(|block| {
            let ready = if block % 2 == 1 { printed.recv().ok() } else { None };
            sink.write_all(&ready.unwrap_or_else(|| print(block)))
        })
    })
}
