//! Telling a log's format from its first bytes, and opening it.

mod fortran;
mod iddata;
mod labels;
mod peer;
pub(crate) mod uff;
mod variables;
mod workbook;

use std::io::{self, Cursor, ErrorKind, Read};

use uie_model::{Setting, Spelling};

use super::LogReader;
use super::request::Request;
use super::table::{Table, out_of_memory};
use super::text::lines::Lines;
use super::text::{Dialect, TextRows};
use crate::archive::{self, Archive};
use crate::limits::{Allowance, Budget, IMPLIED_NUMBERS, LOG_BYTES, LOG_NUMBERS, SMALLER_LOG};
use crate::text::{list, shorten};
use crate::{IoError, Remarks, arrays};
use workbook::Workbook;

/// The bytes that tell any format.
const HEAD: usize = 256;

pub(super) enum Source<'a> {
    /// Read up to its first row.
    Text(Box<TextRows<'a>>),
    Whole(Box<Table>),
}

impl<'a> Source<'a> {
    pub(super) fn open(
        mut source: impl Read + 'a,
        reader: &LogReader,
        request: &Request,
        dialect: Dialect,
    ) -> Result<Self, IoError> {
        let mut bytes = head(&mut source)?;
        let is_uff = uff::recognises(&bytes);
        // Octave's text is a table with comments.
        let is_binary = is_uff || (arrays::recognises(&bytes) && !bytes.starts_with(b"#"));
        if is_binary {
            source.by_ref().take(LOG_BYTES as u64).read_to_end(&mut bytes).map_err(|error| {
                match error.kind() {
                    ErrorKind::OutOfMemory => {
                        out_of_memory(&format!("{} MiB", bytes.len() >> 20), reader.spelling)
                    }
                    _ => error.into(),
                }
            })?;
            Allowance::new(LOG_BYTES, "bytes", SMALLER_LOG).take(bytes.len(), "the log")?;
        }
        let mut budget = Budget::for_log(bytes.len());
        if archive::is_zip(&bytes) {
            let archive = Archive::open(&bytes, &mut budget)?;
            if workbook::recognises(&archive) {
                let workbook = Workbook::open(archive, budget, most_numbers(bytes.len()))?;
                return best_sheet(workbook, reader, request, dialect).map(|table| Self::Whole(table.into()));
            }
            budget = Budget::for_log(bytes.len());
        }
        if reader.sheet.is_some() {
            let setting = reader.spelling.of(Setting::Sheet);
            return Err(IoError::Format(format!("{setting} is for xlsx workbooks; leave it out")));
        }
        if !is_binary {
            let mut lines = Lines::new(Cursor::new(bytes).chain(source))?;
            return Ok(match peer::read(&mut lines)? {
                Some(record) => Self::Whole(record.into_table(request)?.into()),
                None => Self::Text(TextRows::open(lines, request, dialect)?.into()),
            });
        }
        let mut columns = if is_uff {
            uff::read(&bytes, &mut budget)?
        } else {
            let variables = arrays::read(&bytes, &|_| true, &mut budget)?;
            variables::columns(variables, arrays::is_hdf5(&bytes), &mut budget)?
        };
        columns.limit = Some(most_numbers(bytes.len()));
        drop(bytes);
        Ok(Self::Whole(columns.into_table(request)?.into()))
    }

    pub(super) fn into_table(self) -> Result<Table, IoError> {
        match self {
            Self::Text(text) => text.into_table(LOG_NUMBERS),
            Self::Whole(table) => Ok(*table),
        }
    }
}

fn most_numbers(file_bytes: usize) -> usize {
    (IMPLIED_NUMBERS + file_bytes).min(LOG_NUMBERS)
}

/// The first bytes. Text may come slowly, so this waits for more than a few only if they may start another format.
fn head(source: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut head = vec![0; HEAD];
    let mut length = 0;
    let is_undecided = |head: &[u8]| {
        let may_be = |start: &[u8]| head.iter().zip(start).all(|(a, b)| a == b);
        head.len() < 4
            || (head.len() < 20 && head[..4].contains(&0))
            || [&b"MATLAB "[..], b"\x93NUMPY", b"    -1"].into_iter().any(may_be)
    };
    while length < HEAD && is_undecided(&head[..length]) {
        match source.read(&mut head[length..]) {
            Ok(0) => break,
            Ok(count) => length += count,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    head.truncate(length);
    Ok(head)
}

/// The sheet that is chosen, or the first that has the columns.
fn best_sheet(
    mut workbook: Workbook<'_>,
    reader: &LogReader,
    request: &Request,
    dialect: Dialect,
) -> Result<Table, IoError> {
    let names = workbook.sheet_names();
    let sheets: Vec<usize> = match &reader.sheet {
        None => (0..names.len()).collect(),
        Some(choice) => {
            let named = names.iter().position(|name| name.to_lowercase() == choice.to_lowercase());
            let found = named.or(super::header::numbered(choice).filter(|&sheet| sheet < names.len()));
            let setting = reader.spelling.of(Setting::Sheet);
            let absent =
                || format!("{setting} names {:?}, but the workbook has {}", shorten(choice), list(&names));
            vec![found.ok_or_else(|| IoError::Format(absent()))?]
        }
    };
    let dialect = Dialect { is_sheet: true, ..dialect };
    let mut fitting = Vec::new();
    let mut first: Option<TextRows<'_>> = None;
    let mut refusal = None;
    for &sheet in &sheets {
        // Once a sheet is found, the top of each other one is enough to tell whether it would do too.
        let text = workbook.text(sheet, first.is_some())?;
        let is_blank =
            text.strip_prefix("\u{feff}".as_bytes()).is_some_and(|rest| rest.trim_ascii().is_empty());
        match TextRows::open(Lines::new(Cursor::new(text))?, request, dialect) {
            Ok(rows) => {
                first.get_or_insert(rows);
                fitting.push(&names[sheet]);
            }
            Err(_) if is_blank => {}
            Err(error) if names.len() == 1 => return Err(error),
            Err(error) => {
                let problem =
                    format!("in the sheet {} (of {}): {error}", shorten(&names[sheet]), list(&names));
                refusal.get_or_insert(IoError::Format(problem));
            }
        }
    }
    let mut rows =
        first.ok_or_else(|| refusal.unwrap_or_else(|| IoError::format("the workbook is empty")))?;
    describe_sheets(&fitting, names.len(), reader.spelling, &mut rows.remarks);
    rows.into_table(workbook.most_numbers)
}

fn describe_sheets(fitting: &[&String], count: usize, spelling: Spelling, remarks: &mut Remarks) {
    match fitting {
        [only] if count > 1 => remarks.note(format!("read the sheet {}", shorten(only))),
        [first, others @ ..] if !others.is_empty() => remarks.warn(format!(
            "read only the sheet {}, though the columns are also in {}; choose one with {}",
            shorten(first),
            list(others),
            spelling.of(Setting::Sheet)
        )),
        _ => {}
    }
}
