//! From a table's times to the model's steps.

use uie_model::{ContinuousModel, Model, Sampling, Setting};

use super::LogReader;
use super::request::{Request, Role};
use super::table::{Table, check_length};
use super::time::grid::{Grid, time_in_gap, time_of_row};
use super::time::rounding::even_interval;
use super::time::scale::{Clues, Evidence, Scale, fitting_scale};
use super::time::{ignore_times, usual_interval};
use crate::IoError;
use crate::limits::{Allowance, IMPLIED_NUMBERS, LOG_NUMBERS, product};
use crate::text::rounded;

/// The rows that settle a log's unit.
const FIRST_ROWS: usize = 2000;

/// The time of each row, and when the model is sampled. Unless the model is continuous, `table` gets a row for
/// each step of a gap.
pub(super) fn sample(
    table: &mut Table,
    reader: &LogReader,
    request: &Request,
) -> Result<(Vec<f64>, Sampling), IoError> {
    let Some(times) = table.times.take_if(|times| times.len() > 1) else {
        return without_intervals(table, reader);
    };
    let interval = usual_interval(&times[..times.len().min(FIRST_ROWS)]);
    if !(interval.is_finite() && (times[times.len() - 1] - times[0]).is_finite()) {
        return Err(IoError::format(format!(
            "the times are too far apart to subtract; correct them, or {}",
            ignore_times(reader.spelling)
        )));
    }
    let clues = Clues { given: reader.time_scale, stated: table.time_unit, spelling: reader.spelling };
    let scale = clues.settle(times[0], interval, reader.dt, &mut table.remarks);
    let (dt, missing) = match (&reader.model, reader.dt) {
        (Some(Model::Continuous(model)), dt) => {
            return at_stamps(table, &times, interval, model, dt, scale).map(|sampling| (times, sampling));
        }
        (_, Some(dt)) => (dt, place(table, &times, interval, dt, scale)?),
        (_, None) => own_steps(table, &times, scale)?,
    };
    let times = if missing.is_empty() { times } else { fill_gaps(table, &times, &missing, reader, request)? };
    let is_timed = reader.model.as_ref().is_some_and(Model::depends_on_time);
    let start = if is_timed { times[0] * scale.factor } else { 0.0 };
    Ok((times, Sampling::even(dt)?.starting_at(start)))
}

fn without_intervals(table: &mut Table, reader: &LogReader) -> Result<(Vec<f64>, Sampling), IoError> {
    let Some(dt) = reader.dt.or(reader.model.is_none().then_some(1.0)) else {
        let [time, dt] = [Setting::Time, Setting::Dt].map(|setting| reader.spelling.of(setting));
        return Err(IoError::Format(format!(
            "a continuous model needs the times of two or more rows; name their column with {time}, or give {dt}"
        )));
    };
    let sampling = Sampling::even(dt)?;
    let times = table.times.take().unwrap_or_else(|| {
        table.remarks.note(super::NO_TIME_COLUMN);
        (0..table.rows).map(|k| time_of_row(k, dt)).collect()
    });
    Ok((times, sampling))
}

/// A continuous model is sampled at the stamps themselves.
fn at_stamps(
    table: &mut Table,
    stamps: &[f64],
    interval: f64,
    model: &ContinuousModel,
    dt: Option<f64>,
    scale: Scale,
) -> Result<Sampling, IoError> {
    let remarks = &mut table.remarks;
    scale.check(interval, stamps.len(), model, dt, remarks)?;
    let scale = scale.factor;
    let scaled: Option<Vec<f64>> = (scale != 1.0).then(|| stamps.iter().map(|time| time * scale).collect());
    let sampling = Sampling::at(scaled.as_deref().unwrap_or(stamps))?;
    if sampling.even_interval().is_some() {
        return Ok(sampling);
    }
    let Some(interval) = even_interval(stamps, dt.map(|dt| dt / scale)) else {
        remarks.note("the times are uneven, so the model is discretized for each interval");
        return Ok(sampling);
    };
    let (first, interval) = (stamps[0] * scale, interval * scale);
    remarks.note(format!(
        "the times are even but for their rounding, and are taken {} apart",
        rounded(interval)
    ));
    let even: Vec<f64> = (0..stamps.len()).map(|k| first + k as f64 * interval).collect();
    Ok(Sampling::at(&even)?)
}

/// The steps of `dt` that are missing before each row; empty if none is.
fn place(
    table: &mut Table,
    times: &[f64],
    interval: f64,
    dt: f64,
    scale: Scale,
) -> Result<Vec<usize>, IoError> {
    let origin = &table.origin;
    let attempt = |scale, advice| {
        let mut grid = Grid::new(times[0], dt, scale, advice, origin.noun);
        grid.place_all(times, |row| origin.line(row)).map(|missing| (grid, missing))
    };
    let (grid, missing) = attempt(scale, None).or_else(|_| {
        // Another scale is advised only if it works.
        let factor = fitting_scale(interval, dt);
        let works = attempt(Scale { factor, evidence: Evidence::Given, ..scale }, None).is_ok();
        attempt(scale, works.then_some(factor)).map_err(|error| origin.reword(error))
    })?;
    grid.report(&mut table.remarks);
    Ok(missing)
}

/// Without a `dt`, the log's own interval, and the steps of it that are missing before each row.
fn own_steps(table: &mut Table, times: &[f64], scale: Scale) -> Result<(f64, Vec<usize>), IoError> {
    let usual = usual_interval(times);
    let scale = Scale { evidence: Evidence::Given, ..scale };
    let missing = place(table, times, usual, usual * scale.factor, scale).map_err(|error| match error {
        IoError::Limit { .. } => error,
        _ => IoError::format(format!(
            "the rows are not evenly spaced, though {} apart as a rule; resample the log, or {}",
            rounded(usual * scale.factor),
            ignore_times(scale.spelling)
        )),
    })?;
    // The intervals of one step telescope, so jitter and rounding leave little trace in their mean.
    let single = (1..times.len()).filter(|&k| missing.get(k).is_none_or(|&count| count == 0));
    let (count, total) =
        single.fold((0, 0.0), |(count, total), k| (count + 1usize, total + (times[k] - times[k - 1])));
    let mean = if count > 0 { total / count as f64 } else { usual };
    let noise = 1e-12 * mean + 4.0 * f64::EPSILON * times[0].abs() / count.max(1) as f64;
    let shortened = |digits: usize| format!("{:.digits$e}", mean * scale.factor).parse::<f64>().ok();
    let shortest = (0..12).filter_map(shortened).find(|dt| (dt / scale.factor - mean).abs() <= noise);
    Ok((shortest.unwrap_or(mean * scale.factor), missing))
}

/// Inserts `missing[k]` rows before row k, and gives the times of all rows.
fn fill_gaps(
    table: &mut Table,
    times: &[f64],
    missing: &[usize],
    reader: &LogReader,
    request: &Request,
) -> Result<Vec<f64>, IoError> {
    let added: usize = missing.iter().sum();
    check_length(table.rows + added, table.width(), LOG_NUMBERS)?;
    Allowance::new(IMPLIED_NUMBERS, "numbers", "check the stamps, or split the log at its gaps")
        .take(product(&[added.saturating_sub(table.rows), table.width()]), "what fills the gaps in time")?;
    let held = if reader.keeps_missing_inputs { 0..0 } else { request.range(Role::Input) };
    if !held.is_empty() {
        table.remarks.warn(super::INPUTS_HELD);
    }
    for (k, signal) in table.signals.iter_mut().enumerate() {
        let Some(values) = signal else { continue };
        let filler = |row: usize, _| if held.contains(&k) { values[row - 1] } else { f64::NAN };
        *values = spread(missing, |row| values[row], filler);
    }
    table.origin.lines = spread(missing, |row| table.origin.line(row), |_, _| 0);
    table.rows += added;
    Ok(spread(missing, |row| times[row], |row, k| time_in_gap(times[row - 1], times[row], k, missing[row])))
}

/// Each row's `own` entry, after a `filler` for each step, from 1, that is missing before it.
fn spread<T>(missing: &[usize], own: impl Fn(usize) -> T, filler: impl Fn(usize, usize) -> T) -> Vec<T> {
    let mut all = Vec::with_capacity(missing.len() + missing.iter().sum::<usize>());
    for (row, &count) in missing.iter().enumerate() {
        all.extend((1..=count).map(|k| filler(row, k)));
        all.push(own(row));
    }
    all
}
