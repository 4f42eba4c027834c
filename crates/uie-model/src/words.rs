//! Numbers and lists as they appear in messages.

use uie_linalg::c64;

/// `value` to `digits` significant digits, without trailing zeros.
pub fn number(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits.saturating_sub(1)).parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e6).contains(&rounded.abs()) {
        format!("{}", rounded + 0.0)
    } else {
        format!("{rounded:e}")
    }
}

/// A complex number to six digits.
pub fn complex(value: c64) -> String {
    match parts(value) {
        (_, None) => number(value.re, 6),
        (None, Some(_)) => format!("{}i", number(value.im, 6)),
        (Some(re), Some(im)) => format!("{re} {} {im}i", if value.im < 0.0 { '-' } else { '+' }),
    }
}

/// A real number, or a complex one together with its conjugate.
pub fn pair(value: c64) -> String {
    match parts(value) {
        (_, None) => number(value.re, 6),
        (None, Some(im)) => format!("±{im}i"),
        (Some(re), Some(im)) => format!("{re} ± {im}i"),
    }
}

/// The real part and the size of the imaginary one, each unless it is negligible beside the other.
fn parts(value: c64) -> (Option<String>, Option<String>) {
    let shown = |part: f64| (part.abs() > 1e-12 * value.norm()).then(|| number(part, 6));
    (shown(value.re), shown(value.im.abs()))
}

/// The items between commas, with a count in place of all but the first eight.
pub fn cut_short(items: impl IntoIterator<Item = impl ToString>) -> String {
    const SHOWN: usize = 8;
    let mut items = items.into_iter();
    let shown = items.by_ref().take(SHOWN).map(|item| item.to_string()).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 => shown,
        rest => format!("{shown} and {rest} more"),
    }
}
