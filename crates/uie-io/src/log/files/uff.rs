//! Universal File Format, data set 58: one function of time at one degree of freedom, as text or binary (58b).
//!
//! A file is a list of data sets, each between two lines of `    -1`, with its number on the first line. Set 58
//! then has eleven lines in fixed columns, and the values. Other sets are passed over.

use std::collections::HashMap;
use std::ops::Range;

use memchr::memchr;

use crate::IoError;
use crate::arrays::{Encoding, Kind};
use crate::limits::{Budget, product};
use crate::log::columns::{Axis, Column, Columns, Spacing, Values};
use crate::log::time::units::Unit;
use crate::text::decode;

const DELIMITER: &[u8] = b"    -1";
const DIRECTIONS: [&str; 7] = ["", "X", "Y", "Z", "RX", "RY", "RZ"];
/// The format's codes for a function of any kind and a time response, for IEEE numbers, and for a frequency.
const GENERAL: i64 = 0;
const TIME_RESPONSE: i64 = 1;
const IEEE: i64 = 2;
const FREQUENCY: i64 = 18;

pub(super) fn recognises(head: &[u8]) -> bool {
    let mut lines = Lines(head);
    let is_set = |line: &[u8]| line.len() >= 6 && whole(line, 0..6).is_ok_and(|number| number > 0);
    lines.next_filled().is_some_and(is_delimiter) && lines.next().is_some_and(is_set)
}

pub(super) fn read(bytes: &[u8], budget: &mut Budget) -> Result<Columns, IoError> {
    let mut lines = Lines(bytes);
    let mut list = Vec::new();
    while let Some(line) = lines.next_filled() {
        if !is_delimiter(line) {
            return Err(IoError::damaged("a data set does not start with -1"));
        }
        let title = lines.expect()?;
        if whole(title, 0..6)? == 58 {
            budget.count_variables(1)?;
            list.push(function(title, &mut lines)?);
        } else {
            while !is_delimiter(lines.expect()?) {}
        }
    }
    if list.is_empty() {
        return Err(IoError::format("this universal file has no data set 58; export the time records"));
    }
    // Analysers often give every channel the same title, so then it goes by its node and direction.
    let mut counts: HashMap<String, usize> = HashMap::new();
    list.iter().for_each(|column| *counts.entry(column.name.clone()).or_default() += 1);
    for column in list.iter_mut().filter(|column| column.name.is_empty() || counts[&column.name] > 1) {
        column.name = column.aliases.remove(0);
    }
    Ok(Columns { list, limit: None })
}

struct Lines<'a>(&'a [u8]);

impl<'a> Lines<'a> {
    fn next(&mut self) -> Option<&'a [u8]> {
        let length = memchr(b'\n', self.0).map_or(self.0.len(), |end| end + 1);
        self.0.split_off(..length).filter(|line| !line.is_empty()).map(<[u8]>::trim_ascii_end)
    }

    fn next_filled(&mut self) -> Option<&'a [u8]> {
        std::iter::from_fn(|| self.next()).find(|line| !line.is_empty())
    }

    fn expect(&mut self) -> Result<&'a [u8], IoError> {
        self.next().ok_or_else(|| IoError::damaged("it ends inside a data set"))
    }
}

fn is_delimiter(line: &[u8]) -> bool {
    line == DELIMITER
}

/// The text in some columns of a line, where `NONE` stands for none.
fn field(line: &[u8], columns: Range<usize>) -> String {
    let text: String = decode(line).chars().take(columns.end).skip(columns.start).collect();
    if text.trim().eq_ignore_ascii_case("none") { String::new() } else { text.trim().into() }
}

fn whole(line: &[u8], columns: Range<usize>) -> Result<i64, IoError> {
    let text = field(line, columns);
    if text.is_empty() { Ok(0) } else { text.parse().map_err(|_| IoError::damaged("a header is not valid")) }
}

/// Appends a line's numbers, which need no space between them if they have a sign.
fn push_numbers(line: &[u8], numbers: &mut Vec<f64>) -> Result<(), IoError> {
    let line: Vec<u8> =
        line.iter().map(|&byte| if matches!(byte, b'D' | b'd') { b'e' } else { byte }).collect();
    let mut rest = line.trim_ascii();
    while !rest.is_empty() {
        let parsed = fast_float2::parse_partial(rest).ok();
        let is_whole =
            |&(_, length): &(f64, usize)| rest.get(length).is_none_or(|next| b" \t+-".contains(next));
        let (number, length) =
            parsed.filter(is_whole).ok_or_else(|| IoError::damaged("a value is not a number"))?;
        numbers.push(number);
        rest = rest[length..].trim_ascii_start();
    }
    Ok(())
}

/// How the values of a function are stored.
struct Layout {
    count: usize,
    is_even: bool,
    is_double: bool,
    is_complex: bool,
}

impl Layout {
    fn per_point(&self) -> usize {
        1 + usize::from(!self.is_even) + usize::from(self.is_complex)
    }
}

fn function(title: &[u8], lines: &mut Lines<'_>) -> Result<Column, IoError> {
    let header = (0..11).map(|_| lines.expect()).collect::<Result<Vec<_>, _>>()?;
    let (identity, form, abscissa, ordinate) = (header[5], header[6], header[7], header[8]);
    let mut sizes = Vec::new();
    push_numbers(form, &mut sizes)?;
    let [kind @ (2.0 | 4.0 | 5.0 | 6.0), count @ (0.0..), spacing @ (0.0 | 1.0), start, step, ..] = sizes[..]
    else {
        return Err(IoError::damaged("a function's type and size are not valid"));
    };
    let is_double = kind == 4.0 || kind == 6.0;
    let layout = Layout { count: count as usize, is_even: spacing == 1.0, is_double, is_complex: kind > 4.0 };
    let numbers = match title.get(6) {
        Some(b'b' | b'B') => binary_values(title, &layout, lines)?,
        _ => text_values(&layout, lines)?,
    };
    let is_time =
        matches!(whole(identity, 0..5)?, GENERAL | TIME_RESPONSE) && whole(abscissa, 0..10)? != FREQUENCY;
    let every_other = |first| numbers.iter().skip(first).step_by(2).copied().collect();
    let spacing = if layout.is_even { Spacing::Even { start, step } } else { Spacing::At(every_other(0)) };
    let values = match layout {
        _ if layout.is_complex || !is_time => {
            Values::Unreadable("a spectrum or another function that is not of time")
        }
        Layout { is_even: false, .. } => Values::Numbers(every_other(1)),
        _ => Values::Numbers(numbers),
    };
    // A step of zero states no times.
    let unit = Unit::parse(&field(abscissa, 47..67)).seconds().or(Some(1.0));
    let axis = (!layout.is_even || step > 0.0).then_some(Axis { unit, spacing });
    let direction = whole(identity, 51..55)?;
    let letters = DIRECTIONS.get(direction.unsigned_abs() as usize).unwrap_or(&"");
    let sign = ["-", "", "+"][(direction.signum() + 1) as usize];
    let place = format!("{}{sign}{letters}", whole(identity, 41..51)?);
    let place = if direction == 0 { format!("node{place}") } else { place };
    let aliases = [place, field(identity, 31..41), field(ordinate, 26..46)];
    let aliases = aliases.into_iter().filter(|alias| !alias.is_empty()).collect();
    Ok(Column { name: field(header[0], 0..80), aliases, values, axis })
}

fn text_values(layout: &Layout, lines: &mut Lines<'_>) -> Result<Vec<f64>, IoError> {
    let mut numbers = Vec::new();
    loop {
        match lines.expect()? {
            line if is_delimiter(line) => break,
            line => push_numbers(line, &mut numbers)?,
        }
    }
    // Some writers fill the last line with zeros.
    let expected = product(&[layout.count, layout.per_point()]);
    match numbers.get(expected..) {
        Some(extra) if extra.len() < 6 && extra.iter().all(|&value| value == 0.0) => {
            numbers.truncate(expected)
        }
        _ => return Err(IoError::damaged("a function has another number of values than it states")),
    }
    Ok(numbers)
}

fn binary_values(title: &[u8], layout: &Layout, lines: &mut Lines<'_>) -> Result<Vec<f64>, IoError> {
    let mut codes = Vec::new();
    push_numbers(&title[7..], &mut codes)?;
    let big_endian = match codes[..] {
        [order @ (1.0 | 2.0), format, ..] if format == IEEE as f64 => order == 2.0,
        _ => return Err(IoError::format("this universal file's numbers are not IEEE; export it as text")),
    };
    // Writers disagree on the size of an abscissa, and some misstate the count of bytes or the precision. So the
    // sizes are those after which the data set ends.
    let ordinates = layout.per_point() - usize::from(!layout.is_even);
    let sizes = if layout.is_double { [(4, 8), (8, 8)] } else { [(4, 4), (8, 8)] };
    for (abscissa, ordinate) in sizes {
        let point: Vec<usize> =
            (!layout.is_even).then_some(abscissa).into_iter().chain([ordinate].repeat(ordinates)).collect();
        let stride: usize = point.iter().sum();
        let Some((data, rest)) = lines.0.split_at_checked(product(&[layout.count, stride])) else { continue };
        let mut after = Lines(rest);
        if !after.next_filled().is_some_and(is_delimiter) {
            continue;
        }
        *lines = after;
        let mut numbers = Vec::with_capacity(layout.count * point.len());
        for mut bytes in data.chunks(stride) {
            let mut next = |&size| {
                Some(Encoding::new(Kind::Float, size, big_endian)?.of(bytes.split_off(..size)?).get(0))
            };
            numbers.extend(point.iter().filter_map(&mut next));
        }
        return Ok(numbers);
    }
    Err(IoError::damaged("a function's values do not end where they should"))
}
