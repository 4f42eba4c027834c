//! Telling even time stamps that were rounded in printing from uneven ones.

/// With coarser digits than this part of the interval, too many uneven logs would pass for even.
const COARSEST: f64 = 0.2;

/// The interval of an even clock that prints as `times`, which rise; `preferred` if that is one.
pub(in crate::log) fn even_interval(times: &[f64], preferred: Option<f64>) -> Option<f64> {
    let (&first, &last) = (times.first()?, times.last()?);
    let count = (times.len() - 1) as f64;
    let mean = (last - first) / count;
    let noise = 4.0 * f64::EPSILON * first.abs().max(last.abs());
    let intervals_within =
        |slack: f64| times.windows(2).all(|pair| (pair[1] - pair[0] - mean).abs() <= slack);
    // A clock that adds its interval again and again drifts off the line, but each step is right.
    if intervals_within(noise) {
        return Some(mean);
    }
    if !intervals_within(2.0 * COARSEST * mean) {
        return None;
    }
    let errors: Vec<f64> = last_places(times).map(|place| place / 2.0 + noise).collect();
    let worst = errors.iter().copied().fold(0.0, f64::max);
    if 2.0 * worst > COARSEST * mean {
        return None;
    }
    // Each stamp allows a range of starts. If they do not all meet, the two that part show which way to go.
    let correction = |interval: f64| {
        let (mut floor, mut ceiling) = ((f64::MIN, 0), (f64::MAX, 0));
        for (k, (time, error)) in times.iter().zip(&errors).enumerate() {
            let start = time - first - k as f64 * interval;
            floor = if start - error > floor.0 { (start - error, k) } else { floor };
            ceiling = if start + error < ceiling.0 { (start + error, k) } else { ceiling };
        }
        (floor.0 > ceiling.0).then_some(floor.1 > ceiling.1)
    };
    if let Some(interval) = preferred.filter(|&interval| correction(interval).is_none()) {
        return Some(interval);
    }
    let (mut low, mut high) = (mean - 2.0 * worst / count, mean + 2.0 * worst / count);
    for _ in 0..40 {
        let middle = low.midpoint(high);
        match correction(middle) {
            None => return Some(middle),
            Some(true) => low = middle,
            Some(false) => high = middle,
        }
    }
    None
}

/// The value of each stamp's last printed digit, whether the format fixes the decimals or the significant
/// digits. Trailing zeros do not show, so the longest stamp stands for the format.
fn last_places(times: &[f64]) -> impl Iterator<Item = f64> {
    let (mut digits, mut finest) = (1, i32::MAX);
    let leading_places: Vec<i32> = times
        .iter()
        .map(|time| {
            let text = format!("{:e}", time.abs());
            let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
            let length = mantissa.bytes().filter(u8::is_ascii_digit).count() as i32;
            let leading = exponent.parse().unwrap_or(0);
            if *time == 0.0 {
                return f64::MIN_10_EXP;
            }
            (digits, finest) = (digits.max(length), finest.min(leading + 1 - length));
            leading
        })
        .collect();
    leading_places.into_iter().map(move |leading| 10f64.powi(finest.max(leading + 1 - digits)))
}
