//! A workbook's cells as text: their strings, and the number formats that make dates and times of them.

use std::collections::HashMap;
use std::io::Write;

use jiff::SignedDuration;
use jiff::civil::Date;

use super::xml::{Node, attribute, count, walk};
use crate::IoError;
use crate::limits::Budget;

/// What a cell's number format makes of its number.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Style {
    Number,
    /// Days since the workbook's epoch.
    Date,
    /// Days, shown as a time.
    Time,
}

/// What the cells of all sheets refer to.
pub(super) struct Cells {
    pub(super) strings: Vec<String>,
    pub(super) styles: Vec<Style>,
    pub(super) epoch: Date,
}

/// Collects the text of a cell or of a shared string, without formulas and phonetic hints.
#[derive(Default)]
pub(super) struct Content {
    pub(super) text: String,
    is_open: bool,
    is_hint: bool,
    pub(super) is_formula: bool,
}

impl Content {
    pub(super) fn visit(&mut self, node: &Node<'_>) {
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

/// `text` with the characters that stand in it as UTF-16 codes, such as `_x000A_`.
pub(super) fn unescape(text: String) -> String {
    if !text.contains("_x") {
        return text;
    }
    let code = |rest: &str| {
        let digits = rest.get(..7)?.strip_prefix("_x")?.strip_suffix('_')?;
        u16::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'))
    };
    let (mut codes, mut rest) = (Vec::new(), text.as_str());
    while let Some(letter) = rest.chars().next() {
        let escaped = code(rest);
        match escaped {
            Some(code) => codes.push(code),
            None => codes.extend_from_slice(letter.encode_utf16(&mut [0; 2])),
        }
        rest = &rest[if escaped.is_some() { 7 } else { letter.len_utf8() }..];
    }
    String::from_utf16_lossy(&codes)
}

pub(super) fn strings(xml: &[u8], budget: &mut Budget) -> Result<Vec<String>, IoError> {
    let (mut strings, mut content) = (Vec::new(), Content::default());
    walk(xml, |node| {
        if let Node::Close("si") = node {
            budget.take_bytes(2 * size_of::<String>())?;
            strings.push(unescape(std::mem::take(&mut content).text));
        }
        content.visit(&node);
        Ok(true)
    })?;
    Ok(strings)
}

pub(super) fn styles(xml: &[u8], budget: &mut Budget) -> Result<Vec<Style>, IoError> {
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
                    14..=17 | 22 | 27..=31 | 36 | 50..=58 | 71..=74 | 77 | 81 => Style::Date,
                    18..=21 | 32..=35 | 45..=47 | 75 | 76 | 78..=80 => Style::Time,
                    _ => Style::Number,
                }));
            }
            _ => {}
        }
        Ok(true)
    })?;
    Ok(styles)
}

/// Looks at the letters of a format that are not quoted, escaped, or in brackets as a colour or a locale. A time that has
/// elapsed is `[h]`, `[m]` or `[s]`.
fn style_of(code: &str) -> Style {
    let code = code.to_lowercase().replace("standard", "");
    let mut letters = String::new();
    let mut rest = code.chars();
    while let Some(letter) = rest.next() {
        match letter {
            '\\' | '_' | '*' => drop(rest.next()),
            '"' => drop(rest.find(|&c| c == '"')),
            '[' => {
                let inside: String = rest.by_ref().take_while(|&c| c != ']').collect();
                if !inside.is_empty() && inside.trim_matches(['h', 'm', 's']).is_empty() {
                    return Style::Time;
                }
            }
            _ => letters.push(letter),
        }
    }
    if letters.contains(['y', 'd']) {
        Style::Date
    } else if letters.contains(['h', 's']) {
        Style::Time
    } else if letters.contains('m') && !letters.contains(['0', '#']) {
        Style::Date
    } else {
        Style::Number
    }
}

impl Cells {
    pub(super) fn write(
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
        let days: f64 = content.trim().parse().ok().filter(|days: &f64| days.abs() < 3e6)?;
        // Spreadsheets keep 15 digits, which in a date are good to 5 µs.
        let tick = if days.abs() < 1000.0 { 1.0 } else { 10.0 };
        let microseconds = ((days * 86_400e6 / tick).round() * tick) as i64;
        if style == Style::Date {
            let time =
                self.epoch.at(0, 0, 0, 0).checked_add(SignedDuration::from_micros(microseconds)).ok()?;
            return write!(line, "{time}").ok();
        }
        let sign = if microseconds < 0 { "-" } else { "" };
        let (seconds, fraction) = (microseconds.abs() / 1_000_000, microseconds.abs() % 1_000_000);
        write!(line, "{sign}{}:{:02}:{:02}.{fraction:06}", seconds / 3600, seconds / 60 % 60, seconds % 60)
            .ok()
    }
}
