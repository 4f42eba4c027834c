//! Writing any table of numbers, and results.

mod binary;
mod csv;

use std::io::{self, Write};
use std::path::Path;

use uie_model::{Estimate, Estimates, Names};

use csv::Printer;

/// Text is handed on in blocks of this size.
const BLOCK: usize = 1 << 17;
const TOO_LONG: &str = "the result does not fit in memory, where a MAT or npz file is held whole; write CSV";

/// The kind of file that a table is written as.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Text, in which NaN is an empty cell.
    #[default]
    Csv,
    /// MATLAB's Level 5 format, with a column vector for each column.
    Mat,
    /// NumPy's archive, with a vector for each column.
    Npz,
}

impl Format {
    /// MAT for `.mat`, npz for `.npz`, and otherwise CSV.
    pub fn of(path: impl AsRef<Path>) -> Self {
        match path.as_ref().extension() {
            Some(extension) if extension.eq_ignore_ascii_case("mat") => Self::Mat,
            Some(extension) if extension.eq_ignore_ascii_case("npz") => Self::Npz,
            _ => Self::Csv,
        }
    }
}

/// Writes named columns of numbers, row by row. Numbers round-trip exactly.
///
/// End with [`finish`](Self::finish): CSV is buffered, and a MAT or npz file is held until then.
#[derive(Debug)]
pub struct TableWriter<W> {
    sink: W,
    format: Format,
    names: Vec<String>,
    /// The CSV that has not been handed on.
    printer: Printer,
    /// The numbers of a MAT or npz file.
    columns: Vec<Vec<f64>>,
}

impl<W: Write> TableWriter<W> {
    /// Starts a table in CSV. A name that a spreadsheet would run as a formula gets an apostrophe before it.
    pub fn new(sink: W, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self::in_format(sink, names, Format::Csv)
    }

    /// Starts a table in any format.
    pub fn in_format(sink: W, names: impl IntoIterator<Item = impl AsRef<str>>, format: Format) -> Self {
        let names: Vec<String> = names.into_iter().map(|name| name.as_ref().into()).collect();
        let mut printer = Printer::default();
        if format == Format::Csv {
            printer.text = csv::header(&names);
        }
        Self { sink, format, columns: vec![Vec::new(); names.len()], names, printer }
    }

    /// Writes one row. In a MAT or npz file, a short row is filled with NaN.
    pub fn row(&mut self, values: impl IntoIterator<Item = f64>) -> io::Result<()> {
        let mut values = values.into_iter().fuse();
        if self.format != Format::Csv {
            let room = self.columns.iter_mut().try_for_each(|column| column.try_reserve(1));
            room.map_err(|_| io::Error::new(io::ErrorKind::OutOfMemory, TOO_LONG))?;
            self.columns.iter_mut().for_each(|column| column.push(values.next().unwrap_or(f64::NAN)));
            return values
                .next()
                .map_or(Ok(()), |_| Err(invalid("a row has more cells than the table has names")));
        }
        self.printer.row(values);
        if self.printer.text.len() >= BLOCK { self.printer.hand_on(&mut self.sink) } else { Ok(()) }
    }

    /// Writes `count` rows, each of which `fill` appends to an empty list. Long CSV is printed on two threads.
    pub fn rows(&mut self, count: usize, fill: impl Fn(usize, &mut Vec<f64>) + Sync) -> io::Result<()> {
        if self.format == Format::Csv {
            self.printer.hand_on(&mut self.sink)?;
            return csv::print_rows(&mut self.sink, count, self.names.len(), &fill);
        }
        let mut row = Vec::new();
        (0..count).try_for_each(|k| {
            fill(k, &mut row);
            self.row(row.drain(..))
        })
    }

    /// Hands on the rows of CSV written so far.
    pub fn flush(&mut self) -> io::Result<()> {
        self.printer.hand_on(&mut self.sink)?;
        self.sink.flush()
    }

    /// Writes what is left, and gives the sink back.
    pub fn finish(mut self) -> io::Result<W> {
        match self.format {
            Format::Csv => {}
            Format::Mat => binary::write_mat(&mut self.sink, &self.names, &self.columns)?,
            Format::Npz => binary::write_npz(&mut self.sink, &self.names, &self.columns)?,
        }
        self.flush().map(|()| self.sink)
    }
}

fn invalid(problem: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, problem.into())
}

/// Writes estimates: `t`, the states, the unknown inputs, then `<name>_std` for each.
#[derive(Debug)]
pub struct ResultWriter<W> {
    table: TableWriter<W>,
    width: usize,
    /// The number of `_std` columns.
    deviations: usize,
}

impl<W: Write> ResultWriter<W> {
    /// Starts a result in CSV for a model with these `names`, with or without the standard deviations.
    pub fn new(sink: W, names: &Names, with_std: bool) -> Self {
        Self::in_format(sink, names, with_std, Format::Csv)
    }

    /// Starts a result in any format.
    pub fn in_format(sink: W, names: &Names, with_std: bool, format: Format) -> Self {
        let width = names.estimated().count();
        let deviations = if with_std { width } else { 0 };
        let means = std::iter::once("t").chain(names.estimated()).map(String::from);
        let header = means.chain(names.estimated().take(deviations).map(|name| format!("{name}_std")));
        Self { table: TableWriter::in_format(sink, header, format), width, deviations }
    }

    /// Writes the row at `time`. Fails if `estimate` is of a model of another size.
    pub fn row(&mut self, time: f64, estimate: &Estimate<'_>) -> io::Result<()> {
        self.check(estimate)?;
        self.table.row(cells(time, estimate, self.deviations))
    }

    /// Writes a row for each of `times`, as [`TableWriter::rows`] does.
    pub fn rows(&mut self, times: &[f64], estimates: &Estimates) -> io::Result<()> {
        if times.len() != estimates.rows() {
            return Err(invalid(format!("there are {} times for {} rows", times.len(), estimates.rows())));
        }
        estimates.iter().take(1).try_for_each(|estimate| self.check(&estimate))?;
        let deviations = self.deviations;
        self.table.rows(times.len(), |k, row| row.extend(cells(times[k], &estimates.row(k), deviations)))
    }

    fn check(&self, estimate: &Estimate<'_>) -> io::Result<()> {
        match estimate.mean().len() {
            width if width == self.width => Ok(()),
            width => Err(invalid(format!("an estimate has {width} entries, not {}", self.width))),
        }
    }

    /// Hands on the rows of CSV written so far.
    pub fn flush(&mut self) -> io::Result<()> {
        self.table.flush()
    }

    /// Writes what is left, and gives the sink back.
    pub fn finish(self) -> io::Result<W> {
        self.table.finish()
    }
}

fn cells<'a>(time: f64, estimate: &Estimate<'a>, deviations: usize) -> impl Iterator<Item = f64> + use<'a> {
    let std = estimate.std().unwrap_or_default();
    let std = (0..deviations).map(|i| std.get(i).copied().unwrap_or(f64::NAN));
    std::iter::once(time).chain(estimate.mean().iter().copied()).chain(std)
}
