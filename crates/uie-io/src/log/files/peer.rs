//! The PEER ground-motion database's records: AT2, and VT2 and DT2 alike.
//!
//! Two lines of titles, one that names the quantity and its unit, and one with the count and the interval, as
//! `NPTS= 200, DT= .005 SEC` or `200 .005 NPTS, DT`. The samples follow, several to a line.

use uie_model::Remark;

use super::fortran::push_numbers;
use crate::IoError;
use crate::limits::IMPLIED_NUMBERS;
use crate::log::columns::{Axis, Column, Columns, Spacing, Values};
use crate::log::text::lines::Lines;
use crate::text::{decode, shorten};

const HEADER_LINES: usize = 4;
const WIDTH: usize = 15;
const QUANTITIES: [&str; 3] = ["acceleration", "velocity", "displacement"];

/// `None` if the text is no such record. No more than its header is then read.
pub(super) fn read(lines: &mut Lines<'_>) -> Result<Option<Columns>, IoError> {
    let start = lines.remember();
    let Some((legend, count, step)) = header(lines)? else {
        lines.go_back(start);
        return Ok(None);
    };
    let after_header = lines.remember();
    let mut values = Vec::new();
    let has_numbers = lines.advance()? && push_numbers(lines.current(), &[WIDTH], &mut values).is_some();
    // The header is often left above a table of times and values.
    let is_record = has_numbers && (values.len() != 2 || count == 2);
    lines.go_back(if has_numbers { after_header } else { start });
    if !is_record {
        return Ok(None);
    }
    let name = QUANTITIES.into_iter().find(|name| legend.contains(name)).unwrap_or(QUANTITIES[0]);
    let unit = legend
        .split_once("units of")
        .and_then(|(_, rest)| rest.split([' ', ',', '.']).find(|word| !word.is_empty()));
    let note = |unit| Remark::note(format!("the {name} is in {}, and is taken as stored", shorten(unit)));
    let column = Column {
        axis: Some(Axis { unit: Some(1.0), spacing: Spacing::Even { start: 0.0, step } }),
        remarks: unit.map(note).into_iter().collect(),
        ..Column::new(name, Values::Numbers(samples(lines, count)?))
    };
    Ok(Some(Columns::of(vec![column])))
}

/// The line that names the quantity, the count and the interval. Rows of a table end the search, since they may
/// come slowly.
fn header(lines: &mut Lines<'_>) -> Result<Option<(String, usize, f64)>, IoError> {
    let mut header: Vec<String> = Vec::new();
    while header.len() < HEADER_LINES {
        if !lines.advance()? {
            return Ok(None);
        }
        let line = decode(lines.current()).trim().to_lowercase();
        let is_titled =
            ["peer", "pacific"].iter().any(|start| header.first().unwrap_or(&line).starts_with(start));
        let is_table = match header.len() {
            _ if is_titled => false,
            0 => line.contains([',', ';', '\t', '|']),
            1 | 2 => line.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c)),
            _ => false,
        };
        if is_table || line.starts_with(['#', '%']) {
            return Ok(None);
        }
        header.push(line);
    }
    Ok(sizes(&header[3]).map(|(count, step)| (header.swap_remove(2), count, step)))
}

fn sizes(line: &str) -> Option<(usize, f64)> {
    let is_count_first = line.find("npts")? < line.find("dt")?;
    let mut numbers =
        line.split([' ', '\t', ',', '=']).filter_map(|word| word.trim_end_matches("sec").parse::<f64>().ok());
    let (first, second) = (numbers.next()?, numbers.next()?);
    let (count, step) = if is_count_first { (first, second) } else { (second, first) };
    let is_valid = (1.0..=IMPLIED_NUMBERS as f64).contains(&count) && step.is_normal() && step > 0.0;
    is_valid.then_some((count as usize, step))
}

fn samples(lines: &mut Lines<'_>, count: usize) -> Result<Vec<f64>, IoError> {
    let mut values = Vec::new();
    while lines.advance()? {
        let before = values.len();
        let is_numbers = push_numbers(lines.current(), &[WIDTH], &mut values).is_some();
        if !is_numbers && before < count {
            let text = shorten(decode(lines.current()).trim());
            return Err(IoError::line(
                lines.number(),
                format!("{text:?} is not a line of samples; correct it"),
            ));
        }
        // Some writers fill the last line with zeros.
        if values.iter().skip(count).any(|&extra| extra != 0.0) {
            let problem = format!("this is past the {count} samples that NPTS states; correct that count");
            return Err(IoError::line(lines.number(), problem));
        }
        values.truncate(count);
    }
    if values.len() < count {
        return Err(IoError::damaged(format_args!(
            "it has {} of the {count} samples that NPTS states",
            values.len()
        )));
    }
    Ok(values)
}
