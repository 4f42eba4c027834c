//! An xlsx workbook's sheets as text, a line for each row, so that titles, units and dates read as in CSV.
//!
//! The XML is streamed here, and not by a spreadsheet crate, so that every allocation is within the limits:
//! two cells can span a sheet of 17 billion.

use std::collections::HashMap;
use std::io::Write;

use jiff::SignedDuration;
use jiff::civil::Date;
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use crate::IoError;
use crate::archive::Archive;
use crate::limits::{Budget, TITLE_LINES};

const BOOK: &str = "xl/workbook.xml";
const MOST_ROWS: usize = 1 << 20;
const MOST_COLUMNS: usize = 1 << 14;
/// Enough of a sheet to find a header and the first data.
const TOP_ROWS: usize = TITLE_LINES + 30;

pub(super) fn recognises(archive: &Archive<'_>) -> bool {
    archive.find(BOOK).is_some()
}

/// What a cell's number format makes of its number.
#[derive(Clone, Copy, PartialEq)]
enum Style {
    Number,
    /// Days since the workbook's epoch.
    Date,
    /// Days, shown as a time.
    Time,
}

pub(super) struct Workbook<'a> {
    archive: Archive<'a>,
    budget: Budget,
    pub(super) most_numbers: usize,
    /// The name and the part of each worksheet.
    sheets: Vec<(String, String)>,
    cells: Cells,
}

/// What the cells of all sheets refer to.
struct Cells {
    strings: Vec<String>,
    styles: Vec<Style>,
    epoch: Date,
}

enum Node<'a> {
    Open(&'a str, &'a BytesStart<'a>),
    Text(&'a str),
    Close(&'a str),
}

/// Visits the nodes of `xml`, by their names without a prefix, until `visit` gives false.
fn walk(xml: &[u8], mut visit: impl FnMut(Node<'_>) -> Result<bool, IoError>) -> Result<(), IoError> {
    let mut reader = Reader::from_reader(xml);
    reader.config_mut().expand_empty_elements = true;
    let mut depth = 0;
    loop {
        let goes_on = match reader.read_event().map_err(IoError::damaged)? {
            Event::Start(_) if depth == 64 => return Err(IoError::damaged("its XML nests too deeply")),
            Event::Start(tag) => {
                depth += 1;
                visit(Node::Open(tag.local_name().into_inner(), &tag))?
            }
            Event::End(tag) => {
                depth -= 1;
                visit(Node::Close(tag.local_name().into_inner()))?
            }
            Event::Text(text) => visit(Node::Text(&text))?,
            Event::CData(text) => visit(Node::Text(&text))?,
            Event::GeneralRef(name) => {
                let letter = name.resolve_char_ref().map_err(IoError::damaged)?.map(String::from);
                visit(Node::Text(letter.as_deref().or(resolve_predefined_entity(&name)).unwrap_or("?")))?
            }
            Event::Eof if depth > 0 => return Err(IoError::damaged("its XML is not whole")),
            Event::Eof => false,
            _ => true,
        };
        if !goes_on {
            return Ok(());
        }
    }
}

fn attribute(tag: &BytesStart<'_>, name: &str) -> Option<String> {
    let mut all = tag.attributes();
    let found =
        all.with_checks(false).map_while(Result::ok).find(|own| own.key.local_name().into_inner() == name)?;
    Some(found.normalized_value(XmlVersion::Implicit1_0).ok()?.into())
}

fn count(tag: &BytesStart<'_>, name: &str) -> Option<usize> {
    attribute(tag, name)?.parse().ok()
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

/// Collects the text of a cell or of a shared string, without formulas and phonetic hints.
#[derive(Default)]
struct Content {
    text: String,
    is_open: bool,
    is_hint: bool,
    is_formula: bool,
}

impl Content {
    fn visit(&mut self, node: &Node<'_>) {
        match node {
            Node::Open("v" | "t", _) => self.is_open = !self.is_hint,
            Node::Close("v" | "t") => self.is_open = false,
            Node::Open("rPh", _) => self.is_hint = true,
            Node::Close("rPh") => self.is_hint = false,
            Node::Open("f", _) => self.is_formula = true,
            Node::Text(text) if self.is_open => self.text.push_str(text),
            _ => {}
        }
    }
}

fn strings(xml: &[u8], budget: &mut Budget) -> Result<Vec<String>, IoError> {
    let (mut strings, mut content) = (Vec::new(), Content::default());
    walk(xml, |node| {
        if let Node::Close("si") = node {
            budget.take_bytes(2 * size_of::<String>())?;
            strings.push(std::mem::take(&mut content).text);
        }
        content.visit(&node);
        Ok(true)
    })?;
    Ok(strings)
}

fn styles(xml: &[u8], budget: &mut Budget) -> Result<Vec<Style>, IoError> {
    let (mut styles, mut custom, mut in_cells) = (Vec::new(), HashMap::new(), false);
    walk(xml, |node| {
        match node {
            Node::Open("numFmt", tag) => {
                budget.count_variables(1)?;
                custom.extend(
                    count(tag, "numFmtId").zip(attribute(tag, "formatCode").map(|code| style_of(&code))),
                );
            }
            Node::Open("cellXfs", _) => in_cells = true,
            Node::Close("cellXfs") => return Ok(false),
            Node::Open("xf", tag) if in_cells => {
                let id = count(tag, "numFmtId").unwrap_or(0);
                styles.push(custom.get(&id).copied().unwrap_or(match id {
                    14..=17 | 22 | 27..=31 | 36 | 50..=58 => Style::Date,
                    18..=21 | 32..=35 | 45..=47 => Style::Time,
                    _ => Style::Number,
                }));
            }
            _ => {}
        }
        Ok(true)
    })?;
    Ok(styles)
}

/// Looks at the letters of a format that are not quoted, escaped, or in brackets as a colour or a locale.
fn style_of(code: &str) -> Style {
    let code = code.to_lowercase().replace("standard", "");
    let mut letters = String::new();
    let mut rest = code.chars();
    while let Some(letter) = rest.next() {
        match letter {
            '\\' | '_' | '*' => drop(rest.next()),
            '"' => drop(rest.find(|&c| c == '"')),
            '[' if !rest.as_str().starts_with(['h', 's']) && !rest.as_str().starts_with("m]") => {
                rest.find(|&c| c == ']');
            }
            _ => letters.push(letter),
        }
    }
    if letters.contains(['y', 'd']) {
        Style::Date
    } else if letters.contains(['h', 's']) {
        Style::Time
    } else {
        Style::Number
    }
}

impl Cells {
    fn write(
        &self,
        line: &mut Vec<u8>,
        kind: Option<&str>,
        style: usize,
        content: &str,
    ) -> Result<(), IoError> {
        let text = match kind {
            Some("s") => {
                let found = content.trim().parse().ok().and_then(|index: usize| self.strings.get(index));
                found.ok_or_else(|| IoError::damaged("a cell names a text that is not there"))?
            }
            Some("n") | None if self.write_time(line, style, content).is_some() => return Ok(()),
            _ => content,
        };
        if text.contains(['"', '\t', '\r', '\n']) {
            write!(line, "\"{}\"", text.replace(['\t', '\r', '\n'], " ").replace('"', "\"\""))?;
        } else {
            line.extend_from_slice(text.as_bytes());
        }
        Ok(())
    }

    /// Appends a number whose style is a date or a time.
    fn write_time(&self, line: &mut Vec<u8>, style: usize, content: &str) -> Option<()> {
        let style = *self.styles.get(style).filter(|&&style| style != Style::Number)?;
        let days: f64 = content.trim().parse().ok().filter(|days| (0.0..1e6).contains(days))?;
        // Spreadsheets keep 15 digits, which in a date are good to 5 µs.
        let tick = if days < 1000.0 { 1.0 } else { 100.0 };
        let microseconds = ((days * 86_400e6 / tick).round() * tick) as i64;
        if style == Style::Date {
            let time =
                self.epoch.at(0, 0, 0, 0).checked_add(SignedDuration::from_micros(microseconds)).ok()?;
            return write!(line, "{time}").ok();
        }
        let (seconds, fraction) = (microseconds / 1_000_000, microseconds % 1_000_000);
        write!(line, "{}:{:02}:{:02}.{fraction:06}", seconds / 3600, seconds / 60 % 60, seconds % 60).ok()
    }
}
