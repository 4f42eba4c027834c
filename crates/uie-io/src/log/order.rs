//! Sorting late rows, and merging rows of equal time.

use super::request::{Request, Role};
use super::table::Table;
use super::time::ignore_times;
use crate::IoError;

/// So many late rows in a run are a clock that started again, unless they fill a hole.
const RESTART: usize = 12;
/// A sample that comes after more later ones than this, or a longer run of late ones, gets a warning.
const FAR: usize = 50;

/// Leaves `table` with times that rise.
pub(super) fn sort_and_merge(table: &mut Table, request: &Request) -> Result<(), IoError> {
    let Some(times) = table.times.take_if(|times| !times.is_sorted_by(|a, b| a < b)) else { return Ok(()) };
    let mut order: Vec<usize> = (0..table.rows).collect();
    if !times.is_sorted() {
        report_disorder(table, &times, request)?;
        order.sort_by(|&a, &b| times[a].partial_cmp(&times[b]).unwrap_or(std::cmp::Ordering::Equal));
    }
    let mut kept = Vec::new();
    let mut first_merged = None;
    for rows in order.chunk_by(|&a, &b| times[a] == times[b]) {
        for &row in &rows[1..] {
            merge(table, request, rows[0], row, times[row])?;
            first_merged.get_or_insert(table.origin.line(row));
        }
        kept.push(rows[0]);
    }
    if let Some(line) = first_merged {
        let (count, noun) = (table.rows - kept.len(), table.origin.noun);
        table
            .remarks
            .note(format!("merged {count} row(s) into others of equal time, the first at {noun} {line}"));
    }
    let pick = |values: &[f64]| kept.iter().map(|&row| values[row]).collect::<Vec<_>>();
    table.signals.iter_mut().flatten().for_each(|signal| *signal = pick(signal));
    table.times = Some(pick(&times));
    table.origin.lines = kept.iter().map(|&row| table.origin.line(row)).collect();
    table.rows = kept.len();
    Ok(())
}

/// Moves the samples of row `from` to row `into`.
fn merge(table: &mut Table, request: &Request, into: usize, from: usize, time: f64) -> Result<(), IoError> {
    for (signal, wanted) in request.signals.iter().enumerate() {
        let Some(values) = &mut table.signals[signal] else { continue };
        let (own, other) = (values[into], values[from]);
        if own.is_nan() && !other.is_nan() {
            values[into] = other;
            table.origin.merged.insert((table.origin.line(into), signal), table.origin.line(from));
        } else if own != other && !other.is_nan() && wanted.role != Role::Truth {
            let (noun, line) = (table.origin.noun, table.origin.line_of(into, signal));
            let problem = format!(
                "{other} differs from the {own} of {noun} {line}, at the same time {time}; delete one of them, \
                 write the times with more digits, or {}",
                ignore_times(request.spelling)
            );
            return Err(table.cell_error(from, signal, problem));
        }
    }
    Ok(())
}

/// Says which rows are late, and fails where sorting would hide a broken clock.
fn report_disorder(table: &mut Table, times: &[f64], request: &Request) -> Result<(), IoError> {
    let noun = table.origin.noun;
    let first = 1 + times.windows(2).position(|pair| pair[1] < pair[0]).unwrap_or(0);
    let broken = |row: usize, cause: &str| {
        let problem =
            format!("the time goes back to {}, {cause}, or {}", times[row], ignore_times(request.spelling));
        table.origin.reword(IoError::line(table.origin.line(row), problem))
    };
    if table.header.time.is_some_and(|column| table.header.names[column] == "T") {
        return Err(broken(first, "so T may be no time; sort the rows if it is"));
    }
    if times.iter().rev().is_sorted() {
        table.remarks.note("the rows run backwards in time, and were sorted");
        return Ok(());
    }
    let mut farthest = 0;
    for output in request.range(Role::Output) {
        let values = table.signal(output);
        let rows = (0..table.rows).filter(|&row| !values[row].is_nan());
        let restart =
            |row| broken(row, "as if the clock had started again; split the log here, sort it yourself");
        farthest = farthest.max(lateness(times, rows).map_err(restart)?);
    }
    let mut latest = f64::MIN;
    let is_late = |&&time: &&f64| {
        latest = latest.max(time);
        time < latest
    };
    let count = times.iter().filter(is_late).count();
    let sorted = format!("sorted {count} late row(s), the first at {noun} {}", table.origin.line(first));
    if farthest > FAR {
        table.remarks.warn(format!("{sorted}; some moved far, so check the stamps there"));
    } else {
        table.remarks.note(sorted);
    }
    Ok(())
}

/// How many samples the latest of one sensor's `rows` passes in sorting, or the length of the longest late run.
/// The error is the row at which its clock starts again.
fn lateness(times: &[f64], rows: impl Iterator<Item = usize>) -> Result<usize, usize> {
    let mut on_time: Vec<f64> = Vec::new();
    // The late rows just before this one, as far as their times rise.
    let mut run: Vec<usize> = Vec::new();
    let mut farthest = 0;
    for row in rows {
        let time = times[row];
        if on_time.last().is_none_or(|&latest| time >= latest) {
            on_time.push(time);
            run.clear();
            continue;
        }
        if run.last().is_some_and(|&last| time <= times[last]) {
            run.clear();
        }
        run.push(row);
        let place = |time: f64| on_time.partition_point(|&earlier| earlier < time);
        let start = place(times[run[0]]);
        if run.len() >= RESTART && (start == 0 || place(time) - start >= RESTART / 2) {
            return Err(run[0]);
        }
        farthest = farthest.max(on_time.len() - start).max(run.len());
    }
    Ok(farthest)
}
