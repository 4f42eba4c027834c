//! Order statistics.

/// The value that would stand at `index` if the `values` were sorted. It reorders them.
pub fn order_statistic(values: &mut [f64], index: usize) -> f64 {
    *values.select_nth_unstable_by(index, f64::total_cmp).1
}

/// The middle value, or the greater of the middle two; zero if there is none. It reorders the `values`.
pub fn median_in_place(values: &mut [f64]) -> f64 {
    if values.is_empty() { 0.0 } else { order_statistic(values, values.len() / 2) }
}

/// As [`median_in_place`], on a copy.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    median_in_place(&mut Vec::from_iter(values))
}
