//! A response as a table: the column `f`, and for each pair `OUT/IN_re` and `OUT/IN_im`, or `OUT/IN_mag` and
//! `OUT/IN_phase` in degrees. `_std` after any of them is its uncertainty.

use std::f64::consts::{PI, TAU};
use std::io::Read;

use uie_model::c64;

use super::Curve;
use crate::limits::TITLE_LINES;
use crate::text::{self, shorten};
use crate::{IoError, LogReader, Remarks};

const PARTS: [&str; 4] = ["re", "im", "mag", "phase"];
const LAYOUT: &str =
    "give a header with f in Hz, and OUT/IN_re and OUT/IN_im, or OUT/IN_mag and OUT/IN_phase in degrees";

/// A column of gains.
struct Heading {
    place: usize,
    output: String,
    input: String,
    /// Such as `re` or `phase_std`.
    part: String,
    unit: String,
}

/// A cell of the header without its unit in brackets, and that unit in small letters.
fn split_unit(cell: &str) -> (&str, String) {
    let cell = cell.trim().trim_start_matches('#').trim().trim_matches(['"', '\'']).trim();
    match cell.strip_suffix([')', ']']).and_then(|rest| rest.rsplit_once(['(', '['])) {
        Some((name, unit)) => (name.trim_end(), unit.trim().to_lowercase()),
        None => (cell, String::new()),
    }
}

impl Heading {
    fn parse((place, cell): (usize, &&str)) -> Option<Self> {
        let (name, unit) = split_unit(cell);
        let lower = name.to_ascii_lowercase();
        let parts = PARTS.iter().flat_map(|part| [format!("{part}_std"), (*part).into()]);
        let part = parts.into_iter().find(|part| lower.ends_with(&format!("_{part}")))?;
        let (output, input) = name[..name.len() - part.len() - 1].split_once('/')?;
        Some(Self { place, output: output.trim().into(), input: input.trim().into(), part, unit })
    }
}

/// The place of the frequencies among the header's `cells`, and the Hz in their unit.
fn frequency_column(cells: &[&str]) -> Result<(usize, f64), IoError> {
    let is_frequency =
        |name: &str| ["f", "f_hz", "freq", "frequency", "frequency_hz"].contains(&&*name.to_lowercase());
    let place = cells.iter().position(|cell| is_frequency(split_unit(cell).0));
    let place = place.ok_or_else(|| IoError::format(format!("the response has no column f; {LAYOUT}")))?;
    match &*split_unit(cells[place]).1 {
        "" | "hz" => Ok((place, 1.0)),
        "khz" => Ok((place, 1e3)),
        "rad/s" => Ok((place, TAU.recip())),
        _ if cells[place].contains("MHz") => Ok((place, 1e6)),
        unit => Err(IoError::format(format!("the frequencies are in {:?}; give them in Hz", shorten(unit)))),
    }
}

pub(super) fn read(bytes: &[u8], remarks: &mut Remarks) -> Result<(Vec<f64>, Vec<Curve>), IoError> {
    let mut narrow = Vec::new();
    text::narrow(bytes)?.read_to_end(&mut narrow)?;
    let content = text::decode(&narrow);
    let split = |line| {
        let separator = [';', '\t', ','].into_iter().find(|&separator| str::contains(line, separator));
        separator.map_or_else(
            || str::split_whitespace(line).filter(|&cell| cell != "#").collect(),
            |separator| line.split(separator).collect(),
        )
    };
    let mut lines = content.split(['\n', '\r']).take(2 * TITLE_LINES).map(split);
    let cells: Vec<&str> = lines
        .find(|cells: &Vec<&str>| cells.iter().enumerate().filter_map(Heading::parse).count() > 0)
        .ok_or_else(|| IoError::format(format!("this is no frequency response; {LAYOUT}")))?;
    let headings: Vec<Heading> = cells.iter().enumerate().filter_map(Heading::parse).collect();
    let (frequency_place, hertz) = frequency_column(&cells)?;
    let places = [frequency_place].into_iter().chain(headings.iter().map(|heading| heading.place));
    let log = LogReader::without_model(places.map(|place| split_unit(cells[place]).0), None)
        .without_time()
        .read(bytes)?;
    remarks.warnings.extend_from_slice(&log.remarks.warnings);
    let column =
        |index: usize| (0..log.record.rows()).map(|k| log.record.outputs(k)[index]).collect::<Vec<f64>>();
    let mut curves: Vec<Curve> = Vec::new();
    for Heading { output, input, .. } in &headings {
        if curves.iter().any(|curve| curve.output == *output && curve.input == *input) {
            continue;
        }
        let part = |name: &str| {
            let index = headings
                .iter()
                .position(|other| (&other.output, &other.input, &*other.part) == (output, input, name))?;
            Some((column(1 + index), &*headings[index].unit))
        };
        let name = shorten(&format!("{output}/{input}"));
        let (gains, deviations) = gains(&name, part, remarks)?;
        curves.push(Curve { output: output.clone(), input: input.clone(), gains, deviations });
    }
    Ok((column(0).into_iter().map(|frequency| frequency * hertz).collect(), curves))
}

/// The gains of the pair with this `name`, and their uncertainties, from each `part` that it has, with its unit.
fn gains<'a>(
    name: &str,
    part: impl Fn(&str) -> Option<(Vec<f64>, &'a str)>,
    remarks: &mut Remarks,
) -> Result<(Vec<c64>, Option<Vec<f64>>), IoError> {
    // A negative uncertainty is no number, so that it is refused.
    let std = |own: &Option<(Vec<f64>, &str)>, k: usize| {
        own.as_ref().map_or(0.0, |(all, _)| if all[k] < 0.0 { f64::NAN } else { all[k] })
    };
    if let (Some((re, _)), Some((im, _))) = (part("re"), part("im")) {
        let stated = [part("re_std"), part("im_std")];
        let deviations = (0..re.len()).map(|k| std(&stated[0], k).hypot(std(&stated[1], k)));
        let gains = re.iter().zip(&im).map(|(&re, &im)| c64::new(re, im)).collect();
        return Ok((gains, stated.iter().any(Option::is_some).then(|| deviations.collect())));
    }
    let (Some((sizes, size_unit)), Some((phases, unit))) = (part("mag"), part("phase")) else {
        return Err(IoError::format(format!("{name} lacks a column; {LAYOUT}")));
    };
    if size_unit == "db" || sizes.iter().any(|&size| size < 0.0) {
        return Err(IoError::format(format!(
            "the magnitudes of {name} are in dB or negative; give plain ratios, 10^(dB/20)"
        )));
    }
    let radians = if unit == "rad" { 1.0 } else { PI / 180.0 };
    let wraps_at_pi = phases.iter().all(|phase| phase.abs() < 1.001 * PI)
        && phases.array_windows().any(|[a, b]| (a - b).abs() > 1.8 * PI);
    if unit != "rad" && wraps_at_pi {
        remarks.warn(format!("the phases of {name} wrap at ±π, but are read as degrees; if they are radians, multiply them by 180/π"));
    }
    let stated = [part("mag_std"), part("phase_std")];
    if stated.iter().flatten().any(|(_, unit)| matches!(*unit, "%" | "db")) {
        return Err(IoError::format(format!(
            "an uncertainty of {name} is relative; give it in the unit of its column"
        )));
    }
    let deviations =
        (0..sizes.len()).map(|k| std(&stated[0], k).hypot(sizes[k] * radians * std(&stated[1], k)));
    let gains =
        sizes.iter().zip(&phases).map(|(&size, phase)| c64::from_polar(size, radians * phase)).collect();
    Ok((gains, stated.iter().any(Option::is_some).then(|| deviations.collect())))
}
