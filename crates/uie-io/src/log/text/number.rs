//! From a cell to a number.

use uie_model::{Setting, Spelling};

use crate::IoError;
use crate::text::{decode, shorten};

/// The mark between a number's whole part and its fraction. The other one may then group thousands.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DecimalMark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

const MISSING: [&str; 11] =
    ["", "na", "n/a", "#n/a", "#na", "#nv", "<na>", "nat", "null", "none", "-nan(ind)"];

/// What a workbook's text has for a formula whose value is not stored.
pub(in crate::log) const UNCALCULATED: &str = "=formula never calculated";

/// Why a cell is not read.
pub(in crate::log) enum BadCell {
    /// It holds no finite number. The remedy depends on its column.
    NoNumber(String),
    /// The text has the remedy, as where the decimal mark is in doubt.
    Explained(String),
}

impl BadCell {
    /// The problem and its remedy, where the cell is a sample.
    pub(in crate::log) fn in_sample(self) -> String {
        match self {
            Self::NoNumber(problem) => {
                format!("{problem}; correct it, or empty the cell if the sample is missing")
            }
            Self::Explained(problem) => problem,
        }
    }
}

fn choose_mark(spelling: Spelling) -> String {
    format!("give {0} point or {0} comma", spelling.of(Setting::Decimal))
}

/// Whether `text` is a number, with either decimal mark.
pub(in crate::log) fn is_number(text: &str) -> bool {
    let read = |mark| {
        Numbers::new(mark, Spelling::default()).read(text.as_bytes(), 0).is_ok_and(|value| !value.is_nan())
    };
    [None, Some(DecimalMark::Point), Some(DecimalMark::Comma)].into_iter().any(read)
}

pub(in crate::log) fn is_missing(text: &str) -> bool {
    let is_nan = text.trim().parse::<f64>().is_ok_and(f64::is_nan);
    is_nan || MISSING.iter().any(|word| text.trim().eq_ignore_ascii_case(word))
}

/// Whether two cells hold neither the same text nor the same number.
pub(in crate::log) fn cells_differ(first: &str, second: &str) -> bool {
    first != second && first.parse::<f64>().ok().is_none_or(|value| second.parse() != Ok(value))
}

/// Reads numbers, and checks that the whole file keeps to one decimal mark.
#[derive(Default)]
pub(in crate::log) struct Numbers {
    given: Option<DecimalMark>,
    /// The first line with a point.
    point: Option<usize>,
    /// The first line with a comma, and its cell.
    comma: Option<(usize, String)>,
    /// Whether some comma cannot be one that groups thousands.
    comma_is_decimal: bool,
    scratch: String,
    spelling: Spelling,
}

impl Numbers {
    pub(in crate::log) fn new(given: Option<DecimalMark>, spelling: Spelling) -> Self {
        Self { given, spelling, ..Self::default() }
    }

    #[inline]
    pub(in crate::log) fn point_is_decimal(&self) -> bool {
        self.point.is_some() || self.given == Some(DecimalMark::Point)
    }

    /// A finite number, or NaN for a missing one.
    #[inline]
    pub(in crate::log) fn read(&mut self, cell: &[u8], line: usize) -> Result<f64, BadCell> {
        match fast_float2::parse::<f64, _>(cell) {
            Ok(value) if value.is_finite() && (self.point_is_decimal() || !cell.contains(&b'.')) => Ok(value),
            _ => self.read_unusual(&decode(cell), line),
        }
    }

    fn read_unusual(&mut self, text: &str, line: usize) -> Result<f64, BadCell> {
        let text = text.trim();
        let shown = || format!("{:?}", shorten(text));
        let joined = without_group_spaces(text);
        let text = joined.as_deref().unwrap_or(text);
        let grouping = self.given.map(|mark| if mark == DecimalMark::Point { ',' } else { '.' });
        self.scratch.clear();
        self.scratch.extend(text.chars().filter(|&c| Some(c) != grouping).map(|c| match c {
            ',' => '.',
            '\u{2212}' => '-',
            // Fortran's exponent.
            'D' | 'd' => 'e',
            other => other,
        }));
        let Ok(value) = self.scratch.parse::<f64>() else {
            return if is_missing(text) {
                Ok(f64::NAN)
            } else if text == UNCALCULATED {
                let remedy = "open the workbook in a spreadsheet, recalculate all of it, and save it";
                Err(BadCell::Explained(format!("this formula was never calculated; {remedy}")))
            } else if grouping.is_none() && [',', '.'].iter().any(|&mark| is_grouped(text, mark)) {
                Err(BadCell::Explained(format!(
                    "{} seems to group its thousands; {}",
                    shown(),
                    choose_mark(self.spelling)
                )))
            } else {
                Err(BadCell::NoNumber(format!("{} is not a number", shown())))
            };
        };
        if value.is_infinite() {
            return Err(BadCell::NoNumber(format!("{} is not finite", shown())));
        }
        match grouping {
            Some(mark) if text.contains(mark) && !is_grouped(text, mark) => {
                let decimal = self.spelling.of(Setting::Decimal);
                return Err(BadCell::Explained(format!(
                    "{} has the other decimal mark than {decimal} names",
                    shown()
                )));
            }
            Some(_) => {}
            None if text.contains(',') => {
                self.comma.get_or_insert_with(|| (line, shown()));
                self.comma_is_decimal = self.comma_is_decimal || !is_grouped(text, ',');
            }
            None if text.contains('.') => self.point = self.point.or(Some(line)),
            None => {}
        }
        match (self.point, &self.comma) {
            (Some(point), Some((comma, _))) => Err(BadCell::Explained(format!(
                "{} is ambiguous, as numbers have a point on line {point} and a comma on line {comma}; {}",
                shown(),
                choose_mark(self.spelling)
            ))),
            _ => Ok(value),
        }
    }

    /// Fails if every comma so far could as well group thousands.
    pub(in crate::log) fn check_commas(&self) -> Result<(), IoError> {
        match &self.comma {
            Some((line, cell)) if !self.comma_is_decimal => Err(IoError::line(
                *line,
                format!(
                    "the comma in {cell} may be decimal or group thousands; {}",
                    choose_mark(self.spelling)
                ),
            )),
            _ => Ok(()),
        }
    }
}

/// `1 234,5` or `1'234.5` without its grouping, which cannot be mistaken for a decimal mark.
fn without_group_spaces(text: &str) -> Option<String> {
    let mark = text.chars().find(|c| [' ', '\u{a0}', '\u{202f}', '\'', '’'].contains(c))?;
    is_grouped(&text.replace('.', ","), mark).then(|| text.replace(mark, ""))
}

/// Whether `mark` stands in `text` just where it would to group thousands.
fn is_grouped(text: &str, mark: char) -> bool {
    let other = if mark == ',' { '.' } else { ',' };
    let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = text.trim_start_matches(['+', '-', '\u{2212}']);
    let (whole, fraction) = unsigned.split_once(other).unwrap_or((unsigned, ""));
    whole.split_once(mark).is_some_and(|(first, rest)| {
        (1..=3).contains(&first.len())
            && !first.starts_with('0')
            && digits(first)
            && digits(fraction)
            && rest.split(mark).all(|group| group.len() == 3 && digits(group))
    })
}
