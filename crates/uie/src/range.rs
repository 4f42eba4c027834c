//! Whether a log stays where an identified model was seen to hold.

use uie_model::{Model, Record};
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

    /// How many times the calibration's power the furthest sample stands for; 1 if none is outside its range.
    pub(crate) fn loudness(&self) -> f64 {
        let reach = |&Watched { range: [low, high], furthest, .. }: &Watched| {
            (2.0 * furthest - low - high) / (high - low)
        };
        self.0.iter().map(|signal| reach(signal).powi(2)).fold(1.0, f64::max)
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

/// Whether the `record` is merely louder than the calibration in this `signal`: its furthest sample is not far beyond
/// the next ones, as a spike would be, and does not repeat, as a code would.
fn is_only_louder(signal: &Watched, record: &Record) -> bool {
    let middle = signal.range[0].midpoint(signal.range[1]);
    let samples = (0..record.rows()).map(|k| record.outputs(k)[signal.index]).filter(|value| !value.is_nan());
    let mut distances: Vec<f64> = samples.map(|value| (value - middle).abs()).collect();
    distances.sort_unstable_by(|a, b| b.total_cmp(a));
    let next = distances.get(LOUD_SAMPLES.max(distances.len() / 500));
    next.is_some_and(|next| distances[1] < distances[0] && distances[0] < (1.0 + 2.0 * MARGIN) * next)
}

/// Whether the model is calibrated, and no sample of the `record` is far outside its range. Where the error bars follow
/// loudness, the log may be louder as a whole.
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
    let is_like = |signal: &Watched| {
        signal.outside == 0 || (model.held_out().is_some() && is_only_louder(signal, record))
    };
    watch.0.len() == model.dimensions().outputs && watch.0.iter().all(is_like)
}
