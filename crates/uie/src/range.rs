//! Whether a log stays where an identified model was seen to hold.

use uie_model::{InputProcess, Model, Record, median};
use uie_observability::words::{cut_short, number};

/// A sample is far outside once it passes the calibration's range by this share of its width.
const MARGIN: f64 = 0.5;
/// Fewer such samples may be outliers.
const FEWEST: usize = 3;
/// A loud stretch has at least this many samples of about its size.
const LOUD_SAMPLES: usize = 10;

/// Watches the outputs, the known inputs or the unknown inputs.
pub(crate) struct RangeWatch(Vec<Watched>);

struct Watched {
    index: usize,
    name: String,
    range: [f64; 2],
    outside: usize,
    furthest: f64,
}

impl RangeWatch {
    /// Of the signals `names`, those whose range the model knows.
    pub(crate) fn new(model: &Model, names: &[String]) -> Self {
        let watched = |(index, name): (usize, &String)| {
            let range = model.operating_point()?.range(name)?;
            Some(Watched {
                index,
                name: name.clone(),
                range,
                outside: 0,
                furthest: range[0].midpoint(range[1]),
            })
        };
        Self(names.iter().enumerate().filter_map(watched).collect())
    }

    /// How many times the calibration's power the furthest sample stands for; 1 if none is outside its range, and `None` if no range is known.
    pub(crate) fn loudness(&self) -> Option<f64> {
        let reach = |&Watched { range: [low, high], furthest, .. }: &Watched| {
            (2.0 * furthest - low - high) / (high - low)
        };
        self.0.iter().map(|signal| reach(signal).powi(2).max(1.0)).reduce(f64::max)
    }

    #[inline]
    pub(crate) fn add(&mut self, row: &[f64]) {
        for signal in &mut self.0 {
            let [low, high] = signal.range;
            let distance = |value: f64| (value - low.midpoint(high)).abs();
            let value = row[signal.index];
            signal.outside += usize::from(distance(value) > (0.5 + MARGIN) * (high - low));
            if distance(value) > distance(signal.furthest) {
                signal.furthest = value;
            }
        }
    }
}

pub(crate) fn warning<'a>(watches: impl IntoIterator<Item = &'a RangeWatch>) -> Option<String> {
    let far = watches.into_iter().flat_map(|watch| &watch.0).filter(|signal| signal.outside >= FEWEST);
    let list = cut_short(far.map(|Watched { name, range: [low, high], furthest, .. }| {
        format!("{name} reaches {} against {} to {}", number(*furthest, 3), number(*low, 3), number(*high, 3))
    }));
    (!list.is_empty()).then(|| {
        format!(
            "the log is far outside the calibration's range ({list}), where the model may not hold; check the \
             units, or identify from a log that covers this range too"
        )
    })
}

/// Whether the model's error bars were scaled on a calibration record, or allow for a measured response's error. Its noise then only stands in for its error,
/// which no test of the innovations takes for normal.
pub(crate) fn is_calibrated(model: &Model) -> bool {
    model.error_scale().is_some() || model.response().is_some()
}

/// Whether an `output` has no sample far beyond the next ones, as a spike would be, and its furthest does not repeat, as
/// a code would.
fn has_no_wild_sample(record: &Record, output: usize) -> bool {
    let samples = || (0..record.rows()).map(|k| record.outputs(k)[output]).filter(|value| !value.is_nan());
    let middle = median(samples());
    let mut distances: Vec<f64> = samples().map(|value| (value - middle).abs()).collect();
    distances.sort_unstable_by(|a, b| b.total_cmp(a));
    let next = distances.get(LOUD_SAMPLES.max(distances.len() / 500));
    next.is_some_and(|next| distances[1] < distances[0] && distances[0] < (1.0 + 2.0 * MARGIN) * next)
}

/// Whether the model is calibrated, and no sample of the `record` is far outside its range. Where the error bars follow
/// loudness, the log may be louder as a whole. An output without a range wanders and may hide a spike, unless it is the
/// ring-down of hits.
pub(crate) fn is_like_the_calibration(model: &Model, record: &Record) -> bool {
    if !is_calibrated(model) || record.has_missing_inputs() {
        return false;
    }
    // Equations are meant to hold beyond their calibration.
    if model.equations().is_some() {
        return true;
    }
    let mut watch = RangeWatch::new(model, model.names().outputs());
    (0..record.rows()).for_each(|k| watch.add(record.outputs(k)));
    (0..model.dimensions().outputs).all(|output| {
        let may_be_louder = || model.held_out().is_some() && has_no_wild_sample(record, output);
        match watch.0.iter().find(|signal| signal.index == output) {
            Some(signal) => signal.outside == 0 || may_be_louder(),
            None => expects_hits(model) && may_be_louder(),
        }
    })
}

/// Whether the model was tested on held-out rows under a prior of impulses.
pub(crate) fn expects_hits(model: &Model) -> bool {
    let own = model.prior().filter(|_| model.held_out().is_some()).and_then(|prior| prior.processes(1));
    own.is_some_and(|own| own.iter().all(InputProcess::is_sparse))
}
