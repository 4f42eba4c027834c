//! An xlsx workbook's sheets as text, a line for each row, so that titles, units and dates read as in CSV.
//!
//! The XML is streamed here, and not by `calamine`. That crate streams cells, but it loads the shared strings and the
//! styles whole, outside the limits, and does not tell whether the formulas were calculated.

mod cells;
mod parts;
mod xml;

use std::collections::HashMap;

use jiff::civil::Date;
use memchr::memmem;

use crate::IoError;
use crate::archive::Archive;
use crate::limits::{Budget, TITLE_LINES};
use crate::log::text::number::UNCALCULATED;
use cells::{Cells, Content, strings, styles, unescape};
use parts::{Relationship, list_of, relationships};
use xml::{Node, attribute, count, is_set, walk};

/// Where the main part is if the package does not say.
const USUAL_BOOK: &str = "xl/workbook.xml";
const MOST_ROWS: usize = 1 << 20;
const MOST_COLUMNS: usize = 1 << 14;
/// Enough of a sheet to find a header and the first data.
const TOP_ROWS: usize = TITLE_LINES + 30;

pub(super) fn recognises(archive: &Archive<'_>) -> bool {
    archive.find(&list_of("")).or(archive.find(USUAL_BOOK)).is_some()
}

pub(super) struct Workbook<'a> {
    archive: Archive<'a>,
    budget: Budget,
    pub(super) most_numbers: usize,
    /// The name and the part of each worksheet.
    sheets: Vec<(String, String)>,
    cells: Cells,
    /// Whether its writer left the formulas for a spreadsheet to calculate.
    awaits_calculation: bool,
}

/// A cell that has ended. Rows and columns count from 1.
struct Cell<'a> {
    row: usize,
    column: usize,
    kind: Option<&'a str>,
    style: usize,
    content: &'a Content,
}

impl<'a> Workbook<'a> {
    pub(super) fn open(archive: Archive<'a>, budget: Budget, most_numbers: usize) -> Result<Self, IoError> {
        let cells = Cells { strings: Vec::new(), styles: Vec::new(), epoch: Date::constant(1899, 12, 30) };
        let mut book =
            Self { archive, budget, most_numbers, sheets: Vec::new(), cells, awaits_calculation: false };
        let main = book.main_part()?;
        let related = relationships(&main, &mut book.archive, &mut book.budget)?;
        let of_kind = |kind: &'static str| related.iter().filter(move |link| link.kind == kind);
        let mut worksheets: HashMap<&str, &Relationship> =
            of_kind("worksheet").map(|link| (&*link.id, link)).collect();
        walk(&book.part(&main)?, |node| {
            match node {
                Node::Open("sheet", tag) => {
                    let part =
                        attribute(tag, "id").and_then(|id| Some(worksheets.remove(&*id)?.part.clone()));
                    book.sheets.extend(attribute(tag, "name").map(unescape).zip(part));
                }
                Node::Open("workbookPr", tag) if is_set(tag, "date1904") => {
                    book.cells.epoch = Date::constant(1904, 1, 1);
                }
                Node::Open("calcPr", tag) => book.awaits_calculation = is_set(tag, "fullCalcOnLoad"),
                _ => {}
            }
            Ok(true)
        })?;
        if let Some(link) = of_kind("sharedStrings").next() {
            book.cells.strings = strings(&book.part(&link.part)?, &mut book.budget)?;
        }
        if let Some(link) = of_kind("styles").next() {
            book.cells.styles = styles(&book.part(&link.part)?, &mut book.budget)?;
        }
        Ok(book)
    }

    fn main_part(&mut self) -> Result<String, IoError> {
        if self.archive.find(&list_of("")).is_none() {
            return Ok(USUAL_BOOK.into());
        }
        let links = relationships("", &mut self.archive, &mut self.budget)?;
        match links.into_iter().find(|link| link.kind == "officeDocument") {
            Some(link) if !link.part.ends_with(".bin") => Ok(link.part),
            _ => {
                Err(IoError::format("this is a binary workbook or another document; save it as xlsx or CSV"))
            }
        }
    }

    fn part(&mut self, name: &str) -> Result<Vec<u8>, IoError> {
        parts::content(name, &mut self.archive, &mut self.budget)
    }

    pub(super) fn sheet_names(&self) -> Vec<String> {
        self.sheets.iter().map(|(name, _)| name.clone()).collect()
    }

    /// A sheet, or only its top, with tabs between the cells.
    pub(super) fn text(&mut self, sheet: usize, only_top: bool) -> Result<Vec<u8>, IoError> {
        let xml = self.part(&self.sheets[sheet].1.clone())?;
        let uncalculated =
            if self.awaits_calculation { columns_of_zeros(&xml, only_top)? } else { Vec::new() };
        // The first bytes of a text tell its encoding, whatever the first cell holds.
        let mut text = "\u{feff}".as_bytes().to_vec();
        // The row and the column that the text has reached.
        let mut reached = (1, 1);
        each_cell(&xml, only_top, |Cell { row, column, kind, style, content }| {
            let lacks_value = content.text.is_empty() && kind != Some("str");
            let is_uncalculated =
                content.is_formula && (lacks_value || uncalculated.get(column) == Some(&true));
            if content.text.is_empty() && !is_uncalculated {
                return Ok(());
            }
            let length = text.len();
            if row > reached.0 {
                text.resize(length + row - reached.0, b'\n');
                reached = (row, 1);
            }
            text.resize(text.len() + column.saturating_sub(reached.1), b'\t');
            reached.1 = column;
            if is_uncalculated {
                text.extend_from_slice(UNCALCULATED.as_bytes());
            } else {
                self.cells.write(&mut text, kind, style, &content.text)?;
            }
            self.budget.take_bytes(text.len() - length)
        })?;
        text.push(b'\n');
        Ok(text)
    }
}

/// Visits the cells of a sheet, or only of its top, in order.
fn each_cell(
    xml: &[u8],
    only_top: bool,
    mut visit: impl FnMut(Cell<'_>) -> Result<(), IoError>,
) -> Result<(), IoError> {
    let after = |last: usize, most: usize, next: Option<usize>| {
        let next = Some(next.unwrap_or(last + 1)).filter(|next| (last + 1..=most).contains(next));
        next.ok_or_else(|| IoError::damaged("a sheet's cells are out of order"))
    };
    let (mut row, mut column) = (0, 0);
    let (mut kind, mut style, mut content) = (None, 0, Content::default());
    walk(xml, |node| {
        match node {
            Node::Open("row", tag) => (row, column) = (after(row, MOST_ROWS, count(tag, "r"))?, 0),
            Node::Open("c", tag) => {
                column = after(column, MOST_COLUMNS, attribute(tag, "r").map(|place| column_number(&place)))?;
                kind = attribute(tag, "t");
                style = count(tag, "s").unwrap_or(0);
                content = Content::default();
            }
            Node::Close("c") => {
                content.text = unescape(std::mem::take(&mut content.text));
                visit(Cell { row, column, kind: kind.as_deref(), style, content: &content })?;
            }
            other => content.visit(&other),
        }
        Ok(!only_top || row <= TOP_ROWS)
    })
}

/// For each column, whether its formulas all have the value 0, which writers store until one is calculated.
fn columns_of_zeros(xml: &[u8], only_top: bool) -> Result<Vec<bool>, IoError> {
    let has_formulas = [&b"<f"[..], b":f"].iter().any(|start| memmem::find(xml, start).is_some());
    let mut columns = vec![true; MOST_COLUMNS + 1];
    if has_formulas {
        each_cell(xml, only_top, |Cell { column, content, .. }| {
            columns[column] &= !content.is_formula || content.text.trim() == "0";
            Ok(())
        })?;
    }
    Ok(columns)
}

/// The number, from 1, of the column in a place such as `AB12`.
fn column_number(place: &str) -> usize {
    let letters = place.bytes().take_while(u8::is_ascii_uppercase).take(4);
    letters.fold(0, |number, letter| 26 * number + usize::from(letter - b'A') + 1)
}
