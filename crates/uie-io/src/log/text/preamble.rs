//! Finding the header among the first lines of a text log.

use std::borrow::Cow;

use super::lines::{Delimiter, Lines, Position};
use super::number::{is_missing, is_number};
use super::{Dialect, UNIT_ROWS};
use crate::IoError;
use crate::limits::{LINE_BYTES, TITLE_LINES};
use crate::log::header::{Header, numbered};
use crate::log::request::Request;
use crate::log::time::stamp::is_stamp;
use crate::log::time::units::duration;
use crate::text::{decode, list};

/// So many lines alike are data, even if they hold words.
const STREAK: usize = 20;

/// A line read as a header.
pub(super) struct Heading {
    /// 0 if the log has no header.
    pub(super) line: usize,
    pub(super) delimiter: Delimiter,
    pub(super) header: Header,
}

impl Heading {
    /// Reads `text` with the delimiter that finds the most of the model's names. A mark such as `#` at its
    /// start is part of the first name only if that finds more.
    pub(super) fn best(text: &[u8], line: usize, request: &Request, dialect: Dialect) -> Self {
        let text = decode(text);
        let text = text.trim_start_matches('\u{feff}');
        let bare = text.trim_start_matches("//").trim_start_matches(['#', '%']);
        let read = |text| {
            let reading = |delimiter| Self::new(split_names(text, delimiter), line, delimiter, request);
            dialect
                .delimiters()
                .map(reading)
                .reduce(Self::better)
                .unwrap_or_else(|| reading(Delimiter::COMMA))
        };
        let unmarked = read(bare);
        let finds_more = |marked: &Self| marked.header.used().count() > unmarked.header.used().count();
        let is_needed = bare != text && !unmarked.header.is_complete();
        is_needed.then(|| read(text)).filter(finds_more).unwrap_or(unmarked)
    }

    fn new(names: Vec<String>, line: usize, delimiter: Delimiter, request: &Request) -> Self {
        let fits = |(choice, _)| numbered(choice).is_some_and(|place| place < names.len());
        let numbers_are_names = !(is_data(&names) && request.required().all(fits));
        Self { line, delimiter, header: Header::new(names, &[], request, numbers_are_names) }
    }

    pub(super) fn is_data(&self) -> bool {
        is_data(&self.header.names)
    }

    /// The more likely header of the two, or `self` in a tie.
    fn better(self, other: Self) -> Self {
        let merit = |Self { header, delimiter, .. }: &Self| {
            (header.is_complete(), header.used().count(), *delimiter != Delimiter::SPACE, header.names.len())
        };
        if merit(&other) > merit(&self) { other } else { self }
    }
}

fn split_names(text: &str, delimiter: Delimiter) -> Vec<String> {
    let mut cells = Vec::new();
    delimiter.split(text.as_bytes(), &mut cells);
    let mut names: Vec<String> = Vec::new();
    for cell in cells {
        let name = decode(&text.as_bytes()[cell]).trim().replace("\"\"", "\"");
        match names.last_mut() {
            Some(last) if delimiter == Delimiter::SPACE && name.starts_with(['(', '[']) => {
                last.extend([" ", &name]);
            }
            _ => names.push(name),
        }
    }
    names
}

pub(super) fn is_value(cell: &str) -> bool {
    is_number(cell) || is_stamp(cell) || duration(cell).is_some()
}

/// Whether `cells` hold values and no words. pandas names columns `0`, `1`, … beside an unnamed index.
fn is_data(cells: &[String]) -> bool {
    let is_counted = || cells[1..].iter().enumerate().all(|(k, cell)| *cell == k.to_string());
    cells.iter().any(|cell| is_value(cell))
        && cells.iter().all(|cell| is_value(cell) || is_missing(cell))
        && !(cells[0].is_empty() && cells.len() > 2 && is_counted())
}

/// Moves to the next line that may be above the data and is not blank. `bytes` counts those so far.
fn advance(lines: &mut Lines<'_>, bytes: &mut usize) -> Result<bool, IoError> {
    while lines.number() <= TITLE_LINES && *bytes <= LINE_BYTES && lines.advance()? {
        *bytes += lines.current().len();
        if !lines.current().trim_ascii().is_empty() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Reads up to the first line that has every name.
pub(super) fn by_names(
    lines: &mut Lines<'_>,
    request: &Request,
    dialect: Dialect,
) -> Result<Heading, IoError> {
    let mut nearest: Option<Heading> = None;
    let mut bytes = 0;
    let mut reached_data = false;
    while advance(lines, &mut bytes)? {
        let heading = Heading::best(lines.current(), lines.number(), request, dialect);
        if heading.header.is_complete() {
            return Ok(heading);
        }
        let cells = &heading.header.names;
        let values = cells.iter().filter(|cell| is_value(cell)).count();
        reached_data = is_data(cells) || (heading.delimiter != Delimiter::SPACE && 2 * values > cells.len());
        nearest = Some(match nearest {
            Some(earlier) => earlier.better(heading),
            None => heading,
        });
    }
    let is_cut_off = (lines.number() > TITLE_LINES || bytes > LINE_BYTES) && !reached_data;
    let Some(Heading { line, mut header, .. }) = nearest else {
        let problem =
            if is_cut_off { "starts with more blank lines than the limit; delete them" } else { "is empty" };
        return Err(IoError::format(format!("the log {problem}")));
    };
    if header.names.iter().any(|name| name.contains('\0')) {
        return Err(IoError::format("this is not text, xlsx, MAT, npy, npz or UFF; save the log as CSV"));
    }
    if is_data(&header.names) {
        header.names.iter_mut().for_each(String::clear);
    } else if is_cut_off {
        let what = format!(
            "the search for a header with the column {} of {} (the likeliest, line {line}, has {})",
            header.absent(),
            header.absent_setting(request.spelling),
            list(&header.names)
        );
        let (limit, unit) = if bytes > LINE_BYTES { (LINE_BYTES, "bytes") } else { (TITLE_LINES, "lines") };
        let remedy = "delete the lines above the header, or choose other columns, by name or by number";
        return Err(IoError::Limit { what, limit, unit, remedy });
    }
    Err(header.missing(&format!("line {line}"), request.spelling))
}

/// A line that has been passed.
struct Passed {
    /// Where to go back to, to read it again.
    before: Position,
    number: usize,
    text: Vec<u8>,
}

/// Where every column is chosen by its number: finds the data, and reads up to the header above it, or else up
/// to the data itself. `None`, with nothing read, if the numbers find no data.
pub(super) fn by_numbers(
    lines: &mut Lines<'_>,
    request: &Request,
    dialect: Dialect,
) -> Result<Option<Heading>, IoError> {
    let places = request.required().map(|(choice, _)| numbered(choice)).collect::<Option<Vec<_>>>();
    let Some(places) = places else { return Ok(None) };
    let start = lines.remember();
    let mut passed: Vec<Passed> = Vec::new();
    // The first of the lines alike that have numbers in the chosen columns, with their delimiter and width.
    let mut streak: Option<(usize, (Delimiter, usize))> = None;
    let (mut before, mut bytes) = (start, 0);
    while advance(lines, &mut bytes)? {
        passed.push(Passed { before, number: lines.number(), text: lines.current().into() });
        before = lines.remember();
        let here = passed.len() - 1;
        let found = layout(&decode(lines.current()), &places, dialect);
        streak = match found {
            Some((form, true)) => Some(with_remarked_rows(&passed, &places, form, dialect)),
            Some((form, false)) => streak.filter(|(_, earlier)| *earlier == form).or(Some((here, form))),
            None => None,
        };
        if found.is_some_and(|(_, is_plain)| is_plain)
            || streak.is_some_and(|(first, _)| here - first >= STREAK)
        {
            break;
        }
    }
    let Some((first, (delimiter, width))) = streak else {
        lines.go_back(start);
        return Ok(None);
    };
    let above = passed[..first].iter().enumerate().rev().take(1 + UNIT_ROWS);
    let above = above.map(|(k, line)| (k, Heading::best(&line.text, line.number, request, dialect)));
    let fits = |(_, heading): &(usize, Heading)| {
        let found = heading.header.names.len();
        heading.header.is_complete() && (found == width || (found > width && heading.delimiter == delimiter))
    };
    // Of several such lines, the last ones are units.
    let header = above.take_while(fits).max_by_key(|(k, heading)| (heading.header.time.is_some(), first - k));
    let (next, heading) = match header {
        Some((k, heading)) => (k + 1, heading),
        None => (first, Heading::new(vec![String::new(); width], 0, delimiter, request)),
    };
    lines.go_back(passed[next].before);
    Ok(Some(heading))
}

/// The first row of data, and the form of the rows, where the last line `passed` holds only values. The lines just
/// above it are data too if their words stand where it has no value, as an oscilloscope's settings do.
fn with_remarked_rows(
    passed: &[Passed],
    places: &[usize],
    (delimiter, width): (Delimiter, usize),
    dialect: Dialect,
) -> (usize, (Delimiter, usize)) {
    let mut lines = passed.iter().rev().map(|line| decode(&line.text));
    let plain = split_names(&lines.next().unwrap_or_default(), delimiter);
    let width_as_row = |text: Cow<'_, str>| {
        let ((own, _), _) = layout(&text, places, dialect)?;
        let cells = split_names(&text, own);
        let is_free = |column: usize| plain.get(column).is_none_or(String::is_empty);
        let fits = |(column, cell): (usize, &String)| is_free(column) || is_value(cell) || is_missing(cell);
        let is_row = own == delimiter && own != Delimiter::SPACE && cells.iter().enumerate().all(fits);
        is_row.then_some(cells.len())
    };
    let widths: Vec<usize> = lines.map_while(width_as_row).take_while(|&own| own >= width).collect();
    (passed.len() - 1 - widths.len(), (delimiter, widths.into_iter().fold(width, usize::max)))
}

/// The delimiter and the width with which `text` has values in all `places`, and whether it has nothing else.
fn layout(text: &str, places: &[usize], dialect: Dialect) -> Option<((Delimiter, usize), bool)> {
    let readings = dialect.delimiters().filter_map(|delimiter| {
        let cells = split_names(text, delimiter);
        let chosen: Vec<String> =
            places.iter().map(|&place| cells.get(place).cloned()).collect::<Option<_>>()?;
        let is_plain = is_data(&cells);
        let are_names = !is_plain && places.iter().all(|place| cells.contains(&(place + 1).to_string()));
        let has_values = chosen.iter().all(|cell| is_value(cell) || is_missing(cell));
        let is_row = is_plain || (has_values && chosen.iter().any(|cell| is_value(cell)) && !are_names);
        is_row.then_some(((delimiter, cells.len()), is_plain))
    });
    // The first delimiter that splits the line goes before one that leaves it whole.
    readings.min_by_key(|&((_, width), is_plain)| (!is_plain, width == 1))
}
