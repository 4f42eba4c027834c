//! Universal File Format, data set 58: one function of time or frequency at one degree of freedom, as text or binary (58b).
//!
//! A file is a list of data sets, each between two lines of `    -1`, with its number on the first line. Set 58
//! then has eleven lines in fixed columns, and the values. Sets 156 and 164 give units; others are passed over.

use std::collections::HashMap;
use std::ops::Range;

use memchr::memchr;
use uie_model::{Remark, Remarks, c64};

use super::fortran;
use crate::IoError;
use crate::arrays::{Encoding, Kind};
use crate::limits::{Budget, product};
use crate::log::columns::{Axis, Column, Columns, Spacing, Values};
use crate::log::time::units::Unit;
use crate::response::Curve;
use crate::text::{decode, rounded, shorten};

const DELIMITER: &[u8] = b"    -1";
const DIRECTIONS: [&str; 7] = ["", "X", "Y", "Z", "RX", "RY", "RZ"];
/// The format's codes for a function of any kind, a time response and a frequency response, and for IEEE numbers.
const GENERAL: i64 = 0;
const TIME_RESPONSE: i64 = 1;
const FREQUENCY_RESPONSE: i64 = 4;
const IEEE: i64 = 2;
/// Its codes for the quantity along an axis.
const UNKNOWN: i64 = 0;
const ANY: i64 = 1;
const TIME: i64 = 17;
const FREQUENCY: i64 = 18;
const RPM: i64 = 19;
const ORDER: i64 = 20;
const SPECTRUM: &str = "a spectrum or another function that is not of time";

pub(crate) fn recognises(head: &[u8]) -> bool {
    let mut lines = Lines(head);
    let is_set = |line: &[u8]| line.len() >= 6 && whole(line, 0..6).is_ok_and(|number| number > 0);
    lines.next_filled().is_some_and(is_delimiter) && lines.next().is_some_and(is_set)
}

/// Calls `visit` with each function, and with what the last set of units before it says.
fn each_function(
    bytes: &[u8],
    budget: &mut Budget,
    mut visit: impl FnMut(Function<'_>, Option<&Remark>) -> Result<(), IoError>,
) -> Result<(), IoError> {
    let mut lines = Lines(bytes);
    let mut system = None;
    while let Some(line) = lines.next_filled() {
        if !is_delimiter(line) {
            return Err(IoError::damaged("a data set does not start with -1"));
        }
        let title = lines.expect()?;
        match whole(title, 0..6)? {
            58 => {
                budget.count_variables(1)?;
                visit(Function::read(title, &mut lines)?, system.as_ref())?;
            }
            156 | 164 => system = units(&mut lines)?,
            _ => while !is_delimiter(lines.expect()?) {},
        }
    }
    Ok(())
}

/// The frequencies and the curves of the frequency response functions, which are named by node and direction.
pub(crate) fn responses(
    bytes: &[u8],
    budget: &mut Budget,
    remarks: &mut Remarks,
) -> Result<(Vec<f64>, Vec<Curve>), IoError> {
    let mut frequencies = Vec::new();
    let mut curves = Vec::new();
    each_function(bytes, budget, |Function { header, layout, numbers, start, step }, system| {
        let identity = header[5];
        if whole(identity, 0..5)? != FREQUENCY_RESPONSE {
            return Ok(());
        }
        let (output, input) = (place(identity, 41)?, place(identity, 66)?);
        let points = || numbers.chunks(layout.per_point());
        let frequency =
            |(k, point): (usize, &[f64])| if layout.is_even { start + k as f64 * step } else { point[0] };
        let own: Vec<f64> = points().enumerate().map(frequency).collect();
        if !layout.is_complex || (!curves.is_empty() && own != frequencies) {
            return Err(IoError::format(format!(
                "the response {output}/{input} is not complex, or has other frequencies than the first; export all alike"
            )));
        }
        remarks.extend(system.filter(|_| curves.is_empty()).cloned());
        frequencies = own;
        let gains = points().map(|point| c64::new(point[point.len() - 2], point[point.len() - 1])).collect();
        curves.push(Curve { output, input, gains, deviations: None });
        Ok(())
    })?;
    if curves.is_empty() {
        return Err(IoError::format(
            "this universal file has no data set 58 of function type 4; export the frequency responses",
        ));
    }
    // At a driving point, the force and the sensor have one place.
    let outputs: Vec<String> = curves.iter().map(|curve| curve.output.clone()).collect();
    curves
        .iter_mut()
        .filter(|curve| outputs.contains(&curve.input))
        .for_each(|curve| curve.input.push_str("_in"));
    Ok((frequencies, curves))
}

pub(super) fn read(bytes: &[u8], budget: &mut Budget) -> Result<Columns, IoError> {
    let (mut list, mut own_units) = (Vec::new(), Vec::new());
    each_function(bytes, budget, |function, system| {
        let (mut column, unit) = column(function)?;
        // A function's own unit goes before the file's.
        column.remarks.extend(system.filter(|_| unit.is_empty()).cloned());
        list.push(column);
        own_units.push(unit);
        Ok(())
    })?;
    if list.is_empty() {
        return Err(IoError::format("this universal file has no data set 58; export the time records"));
    }
    // Analysers often give every channel the same title, so then it goes by its node and direction.
    let mut counts: HashMap<String, usize> = HashMap::new();
    list.iter().for_each(|column| *counts.entry(column.name.clone()).or_default() += 1);
    for column in list.iter_mut().filter(|column| column.name.is_empty() || counts[&column.name] > 1) {
        column.name = column.aliases.remove(0);
    }
    for (column, unit) in list.iter_mut().zip(own_units).filter(|(_, unit)| !unit.is_empty()) {
        column.remarks.push(Remark::note(format!("{} is in {unit}", shorten(&column.name))));
    }
    Ok(Columns::of(list))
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

fn push_numbers(line: &[u8], widths: &[usize], numbers: &mut Vec<f64>) -> Result<(), IoError> {
    fortran::push_numbers(line, widths, numbers).ok_or_else(|| IoError::damaged("a value is not a number"))
}

/// What a set of units says of the values after it; nothing if they are SI.
fn units(lines: &mut Lines<'_>) -> Result<Option<Remark>, IoError> {
    let mut records = Vec::new();
    loop {
        match lines.expect()? {
            line if is_delimiter(line) => break,
            line if records.len() < 2 => records.push(line),
            _ => {}
        }
    }
    let [system, factors] = records[..] else { return Ok(None) };
    let mut numbers = Vec::new();
    let are_read = fortran::push_numbers(factors, &[25], &mut numbers).is_some();
    let to_si = match numbers[..] {
        [1.0, 1.0, 1.0] => return Ok(None),
        [length, force, _] if are_read => format!(
            "; a metre is {} of its lengths, and a newton {} of its forces",
            rounded(length),
            rounded(force)
        ),
        _ => String::new(),
    };
    let name = field(system, 10..30);
    Ok(Some(Remark::note(format!("the values are taken as stored, in the file's units {name:?}{to_si}"))))
}

/// The seconds in the unit of a function's abscissa if that is known, or else what the function is instead.
fn time_unit(function: i64, abscissa: &[u8]) -> Result<Result<Option<f64>, String>, IoError> {
    let (kind, label) = (whole(abscissa, 0..10)?, field(abscissa, 47..67));
    let other = |quantity: &str| Err(format!("a function of {}, not of time", shorten(quantity)));
    Ok(match (kind, Unit::parse(&label)) {
        _ if !matches!(function, GENERAL | TIME_RESPONSE) || kind == FREQUENCY => Err(SPECTRUM.into()),
        (RPM, _) => other("rpm"),
        (ORDER, _) => other("order"),
        (_, Unit::Seconds(seconds)) => Ok(Some(seconds)),
        (TIME, Unit::Foreign) => Ok(None),
        (_, Unit::Foreign) => other(&label),
        (UNKNOWN | ANY | TIME, _) => Ok(Some(1.0)),
        _ if function == TIME_RESPONSE => Ok(Some(1.0)),
        _ => other(&format!("the quantity of type {kind}")),
    })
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

    /// The widths of the fields of one point, as text. An abscissa has single precision.
    fn widths(&self) -> &'static [usize] {
        if self.is_double { &[13, 20, 20][usize::from(self.is_even)..][..self.per_point()] } else { &[13] }
    }
}

/// One data set 58.
struct Function<'a> {
    header: Vec<&'a [u8]>,
    layout: Layout,
    numbers: Vec<f64>,
    /// Of an even abscissa.
    start: f64,
    step: f64,
}

impl<'a> Function<'a> {
    fn read(title: &[u8], lines: &mut Lines<'a>) -> Result<Self, IoError> {
        let header = (0..11).map(|_| lines.expect()).collect::<Result<Vec<_>, _>>()?;
        let form = header[6];
        let mut sizes = Vec::new();
        push_numbers(form, &[10, 10, 10, 13, 13, 13], &mut sizes)?;
        let [kind @ (2.0 | 4.0 | 5.0 | 6.0), count @ (0.0..), spacing @ (0.0 | 1.0), start, step, ..] =
            sizes[..]
        else {
            return Err(IoError::damaged("a function's type and size are not valid"));
        };
        let is_double = kind == 4.0 || kind == 6.0;
        let layout =
            Layout { count: count as usize, is_even: spacing == 1.0, is_double, is_complex: kind > 4.0 };
        let numbers = match title.get(6) {
            Some(b'b' | b'B') => binary_values(title, &layout, lines)?,
            _ => text_values(&layout, lines)?,
        };
        Ok(Self { header, layout, numbers, start, step })
    }
}

/// The node and the direction that stand from the column `first` of a function's `identity`, as in `12+Z`.
fn place(identity: &[u8], first: usize) -> Result<String, IoError> {
    let node = whole(identity, first..first + 10)?;
    let direction = whole(identity, first + 10..first + 14)?;
    let letters = DIRECTIONS.get(direction.unsigned_abs() as usize).unwrap_or(&"");
    let sign = ["-", "", "+"][(direction.signum() + 1) as usize];
    Ok(if direction == 0 { format!("node{node}") } else { format!("{node}{sign}{letters}") })
}

/// A function as a log's column, and the unit of its values if it states one.
fn column(
    Function { header, layout, numbers, start, step }: Function<'_>,
) -> Result<(Column, String), IoError> {
    let (identity, abscissa, ordinate) = (header[5], header[7], header[8]);
    let every_other = |first| numbers.iter().copied().skip(first).step_by(2);
    let spacing =
        if layout.is_even { Spacing::Even { start, step } } else { Spacing::At(every_other(0).collect()) };
    let time_unit = time_unit(whole(identity, 0..5)?, abscissa)?;
    let unreadable =
        |kind: &str| Values::Unreadable(kind.into(), Some("choose or export a time record".into()));
    let values = match &time_unit {
        Err(kind) => unreadable(kind),
        _ if layout.is_complex => unreadable(SPECTRUM),
        _ if layout.is_even => Values::Numbers(numbers),
        _ => Values::Numbers(every_other(1).collect()),
    };
    // A step of zero states no times.
    let axis =
        (!layout.is_even || step > 0.0).then_some(Axis { unit: time_unit.clone().ok().flatten(), spacing });
    let aliases = [place(identity, 41)?, field(identity, 31..41), field(ordinate, 26..46)];
    let aliases = aliases.into_iter().filter(|alias| !alias.is_empty()).collect();
    let mut column = Column { aliases, axis, ..Column::new(field(header[0], 0..80), values) };
    if time_unit == Ok(None) {
        let unit = field(abscissa, 47..67);
        column.remarks.push(Remark::note(format!(
            "the unit of time {unit:?} is not known, and is taken as the model's"
        )));
    }
    Ok((column, field(ordinate, 47..67)))
}

fn text_values(layout: &Layout, lines: &mut Lines<'_>) -> Result<Vec<f64>, IoError> {
    let mut numbers = Vec::new();
    loop {
        match lines.expect()? {
            line if is_delimiter(line) => break,
            line => push_numbers(line, layout.widths(), &mut numbers)?,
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
    push_numbers(&title[7..], &[], &mut codes)?;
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
