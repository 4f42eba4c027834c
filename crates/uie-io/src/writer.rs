//! Writing CSV: any table of numbers, and results.

use std::io::{self, Write};

use uie_model::{Estimate, Names};

/// Text is handed on in blocks of this size.
const BLOCK: usize = 1 << 17;

/// Writes a header and rows of numbers as CSV. Numbers round-trip exactly, and NaN is an empty cell.
///
/// It has its own buffer, so end with [`finish`](Self::finish).
#[derive(Debug)]
pub struct TableWriter<W> {
    sink: W,
    text: Vec<u8>,
}

impl<W: Write> TableWriter<W> {
    /// Starts a table. A name that a spreadsheet would run as a formula gets an apostrophe before it.
    pub fn new(sink: W, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let names: Vec<String> = names.into_iter().map(|name| header_cell(name.as_ref())).collect();
        Self { sink, text: (names.join(",") + "\n").into_bytes() }
    }

    /// Writes one row.
    pub fn row(&mut self, values: impl IntoIterator<Item = f64>) -> io::Result<()> {
        push_cells(&mut self.text, values);
        self.end_row()
    }

    /// Hands on the rows written so far.
    pub fn flush(&mut self) -> io::Result<()> {
        self.hand_on()?;
        self.sink.flush()
    }

    /// Flushes, and gives the sink back.
    pub fn finish(mut self) -> io::Result<W> {
        self.flush().map(|()| self.sink)
    }

    fn end_row(&mut self) -> io::Result<()> {
        self.text.pop_if(|last| *last == b',');
        self.text.push(b'\n');
        if self.text.len() >= BLOCK { self.hand_on() } else { Ok(()) }
    }

    fn hand_on(&mut self) -> io::Result<()> {
        let written = self.sink.write_all(&self.text);
        self.text.clear();
        written
    }
}

/// Appends each value and a comma.
fn push_cells(text: &mut Vec<u8>, values: impl IntoIterator<Item = f64>) {
    let mut digits = zmij::Buffer::new();
    for value in values {
        if !value.is_nan() {
            text.extend_from_slice(digits.format(value).as_bytes());
        }
        text.push(b',');
    }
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

/// Writes estimates as CSV: `t`, the states, the unknown inputs, then `<name>_std` for each.
#[derive(Debug)]
pub struct ResultWriter<W> {
    table: TableWriter<W>,
    width: usize,
    /// The last row's standard deviations and their text, which most rows repeat. Empty without those columns.
    std: Vec<f64>,
    std_text: Vec<u8>,
}

impl<W: Write> ResultWriter<W> {
    /// Starts a result for a model with these `names`, with or without the standard deviations.
    pub fn new(sink: W, names: &Names, with_std: bool) -> Self {
        let width = names.estimated().count();
        let spreads = if with_std { width } else { 0 };
        let means = std::iter::once("t").chain(names.estimated()).map(String::from);
        let header = means.chain(names.estimated().take(spreads).map(|name| format!("{name}_std")));
        let table = TableWriter::new(sink, header);
        Self { table, width, std: vec![f64::NAN; spreads], std_text: vec![b','; spreads] }
    }

    /// Writes the row at `time`. Fails if `estimate` is of a model of another size.
    pub fn row(&mut self, time: f64, estimate: &Estimate<'_>) -> io::Result<()> {
        if estimate.mean().len() != self.width {
            let problem = format!("an estimate has {} entries, not {}", estimate.mean().len(), self.width);
            return Err(io::Error::new(io::ErrorKind::InvalidInput, problem));
        }
        let (mut changed, std) = (false, estimate.std().unwrap_or_default());
        for (i, kept) in self.std.iter_mut().enumerate() {
            let new = std.get(i).copied().unwrap_or(f64::NAN);
            changed |= std::mem::replace(kept, new).to_bits() != new.to_bits();
        }
        if changed {
            self.std_text.clear();
            push_cells(&mut self.std_text, self.std.iter().copied());
        }
        push_cells(&mut self.table.text, std::iter::once(time).chain(estimate.mean().iter().copied()));
        self.table.text.extend_from_slice(&self.std_text);
        self.table.end_row()
    }

    /// Hands on the rows written so far.
    pub fn flush(&mut self) -> io::Result<()> {
        self.table.flush()
    }

    /// Flushes, and gives the sink back.
    pub fn finish(self) -> io::Result<W> {
        self.table.finish()
    }
}
