//! What an identification says of its logs: the samples that cannot be right, and the flags that may suit later ones.

use uie_identify::{BadSample, Values};
use uie_io::Log;
use uie_observability::words::{cut_short, number};

use crate::OutlierFinding;
use crate::options::Flag;

pub(super) fn outliers(samples: &[BadSample], logs: &[Log], dropped: bool) -> Vec<OutlierFinding> {
    let finding = |&BadSample { log, row, signal, value, .. }: &BadSample| {
        let (line, column) = logs[log].place(row, signal).map(|place| (place.line, place.column)).unzip();
        OutlierFinding { row, output: logs[log].columns()[signal].clone(), line, column, value, dropped }
    };
    samples.iter().map(finding).collect()
}

/// Names each by its place in its log. Neighbours in one signal are named as one run.
pub(super) fn describe_outliers(
    samples: &[BadSample],
    logs: &[Log],
    titles: &[String],
    is_kept: bool,
) -> Option<String> {
    let runs = samples.chunk_by(|a, b| (a.log, a.signal, a.row + 1) == (b.log, b.signal, b.row)).map(|run| {
        let BadSample { log, row, signal, value, .. } = run[0];
        let in_file = logs[log].place(row, signal).map(|place| place.to_string());
        let place = in_file.unwrap_or_else(|| format!("row {} of {}", row + 1, logs[log].columns()[signal]));
        let more = if run.len() > 1 { format!(" and the next {}", run.len() - 1) } else { String::new() };
        let of_log = if logs.len() > 1 { format!(" in {}", titles[log]) } else { String::new() };
        format!("{} at {place}{more}{of_log}", number(value, 6))
    });
    let subject = match samples.len() {
        0 => return None,
        1 => "1 outlier is".into(),
        count => format!("{count} outliers are"),
    };
    let [fate, other] = if is_kept { ["kept", "drop"] } else { ["dropped", "keep"] };
    Some(format!(
        "{subject} {fate}: {}; to {other} such samples, give {} {other}",
        cut_short(runs),
        Flag::Outliers
    ))
}

/// The flag that would tell the smoother what the recorded inputs of these `names` kept to.
pub(super) fn hint(names: &[String], values: &[Values]) -> Option<String> {
    let levels = &values.first()?.levels;
    if !levels.is_empty() && values.iter().all(|input| input.levels == *levels) {
        let list = levels.iter().map(f64::to_string).collect::<Vec<_>>().join(",");
        return Some(format!(
            "the input has only {} levels here; if it has later too, estimate with {} {list}",
            levels.len(),
            Flag::Alphabet
        ));
    }
    let is_bounded = |input: &Values| input.low.or(input.high).is_some();
    let bounded: Vec<&String> =
        names.iter().zip(values).filter(|(_, input)| is_bounded(input)).map(|(name, _)| name).collect();
    let end = |end: Option<f64>| end.map_or(String::new(), |end| end.to_string());
    let mut flags: Vec<String> = values
        .iter()
        .map(|input| format!("{} {},{}", Flag::Range, end(input.low), end(input.high)))
        .collect();
    if flags.iter().all(|flag| *flag == flags[0]) {
        flags.truncate(1);
    }
    (!bounded.is_empty()).then(|| {
        format!(
            "the range of {} ends where it rests; if those are its limits, estimate with {}",
            cut_short(bounded),
            flags.join(" ")
        )
    })
}
