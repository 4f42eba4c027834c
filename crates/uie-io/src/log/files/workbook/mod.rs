//! An xlsx workbook's sheets as text, a line for each row, so that titles, units and dates read as in CSV.
//!
//! The XML is streamed here, and not by a spreadsheet crate, so that every allocation is within the limits:
//! two cells can span a sheet of 17 billion.

mod cells;
mod xml;

use std::collections::HashMap;

use jiff::civil::Date;

use crate::IoError;
use crate::archive::Archive;
use crate::limits::{Budget, TITLE_LINES};
use cells::{Cells, Content, strings, styles};
use xml::{Node, attribute, count, walk};

const BOOK: &str = "xl/workbook.xml";
const MOST_ROWS: usize = 1 << 20;
const MOST_COLUMNS: usize = 1 << 14;
/// Enough of a sheet to find a header and the first data.
const TOP_ROWS: usize = TITLE_LINES + 30;

pub(super) fn recognises(archive: &Archive<'_>) -> bool {
    archive.find(BOOK).is_some()
}

pub(super) struct Workbook<'a> {
    archive: Archive<'a>,
    budget: Budget,
    pub(super) most_numbers: usize,
    /// The name and the part of each worksheet.
    sheets: Vec<(String, String)>,
    cells: Cells,
}

impl<'a> Workbook<'a> {
    pub(super) fn open(archive: Archive<'a>, budget: Budget, most_numbers: usize) -> Result<Self, IoError> {
        let cells = Cells { strings: Vec::new(), styles: Vec::new(), epoch: Date::constant(1899, 12, 30) };
        let mut book = Self { archive, budget, most_numbers, sheets: Vec::new(), cells };
        let mut worksheets = HashMap::new();
        let mut shared = HashMap::new();
        walk(&book.part("xl/_rels/workbook.xml.rels")?, |node| {
            if let Node::Open("Relationship", tag) = node {
                book.budget.count_variables(1)?;
                let [id, kind, target] =
                    ["Id", "Type", "Target"].map(|name| attribute(tag, name).unwrap_or_default());
                let part = target.strip_prefix('/').map_or_else(|| format!("xl/{target}"), String::from);
                match kind.rsplit('/').next() {
                    Some("worksheet") => worksheets.insert(id, part),
                    kind => shared.insert(kind.unwrap_or_default().to_owned(), part),
                };
            }
            Ok(true)
        })?;
        walk(&book.part(BOOK)?, |node| {
            match node {
                Node::Open("sheet", tag) => {
                    let part = attribute(tag, "id").and_then(|id| worksheets.remove(&id));
                    book.sheets.extend(attribute(tag, "name").zip(part));
                }
                Node::Open("workbookPr", tag)
                    if matches!(attribute(tag, "date1904").as_deref(), Some("1" | "true")) =>
                {
                    book.cells.epoch = Date::constant(1904, 1, 1);
                }
                _ => {}
            }
            Ok(true)
        })?;
        if let Some(part) = shared.get("sharedStrings") {
            book.cells.strings = strings(&book.part(part)?, &mut book.budget)?;
        }
        if let Some(part) = shared.get("styles") {
            book.cells.styles = styles(&book.part(part)?, &mut book.budget)?;
        }
        Ok(book)
    }

    fn part(&mut self, name: &str) -> Result<Vec<u8>, IoError> {
        self.archive.content(name, &mut self.budget)
    }

    pub(super) fn sheet_names(&self) -> Vec<String> {
        self.sheets.iter().map(|(name, _)| name.clone()).collect()
    }

    /// A sheet, or only its top, with tabs between the cells.
    pub(super) fn text(&mut self, sheet: usize, only_top: bool) -> Result<Vec<u8>, IoError> {
        let xml = self.part(&self.sheets[sheet].1.clone())?;
        let disorder = || IoError::damaged("a sheet's cells are out of order");
        // The first bytes of a text tell its encoding, whatever the first cell holds.
        let mut text = "\u{feff}".as_bytes().to_vec();
        // The current row and column, from 1, and the column that the text has reached.
        let (mut row, mut column, mut reached) = (0, 0, 1);
        let (mut kind, mut style, mut content) = (None, 0, Content::default());
        walk(&xml, |node| {
            let length = text.len();
            match node {
                Node::Open("row", tag) => {
                    let number = count(tag, "r").unwrap_or(row + 1);
                    let next = Some(number)
                        .filter(|next| (row + 1..=MOST_ROWS).contains(next))
                        .ok_or_else(disorder)?;
                    text.resize(length + next - row.max(1), b'\n');
                    (row, column, reached) = (next, 0, 1);
                }
                Node::Open("c", tag) => {
                    let number = attribute(tag, "r").map_or(column + 1, |place| column_number(&place));
                    column = Some(number)
                        .filter(|next| (column + 1..=MOST_COLUMNS).contains(next))
                        .ok_or_else(disorder)?;
                    kind = attribute(tag, "t");
                    style = count(tag, "s").unwrap_or(0);
                    content = Content::default();
                }
                Node::Close("c") => {
                    if content.is_formula && content.text.is_empty() && kind.as_deref() != Some("str") {
                        content.text = "=formula never calculated".into();
                    }
                    if !content.text.is_empty() {
                        text.resize(length + column.saturating_sub(reached), b'\t');
                        reached = column;
                        self.cells.write(&mut text, kind.as_deref(), style, &content.text)?;
                    }
                }
                other => content.visit(&other),
            }
            self.budget.take_bytes(text.len() - length)?;
            Ok(!only_top || row <= TOP_ROWS)
        })?;
        text.push(b'\n');
        Ok(text)
    }
}

/// The number, from 1, of the column in a place such as `AB12`.
fn column_number(place: &str) -> usize {
    let letters = place.bytes().take_while(u8::is_ascii_uppercase).take(4);
    letters.fold(0, |number, letter| 26 * number + usize::from(letter - b'A') + 1)
}
