//! The innovations of a model that was tested on held-out rows, judged against those rows.
//!
//! Such a model's noise stands in for its own error, so they are not standard normal even on a sound log.

use uie_filters::Agreement;
use uie_model::HeldOut;
use uie_observability::words::number;

use super::Innovations;

/// Two sound logs of one rig differ by up to this factor, in the innovations' variance and in what a better model
/// would remove of it. Against rows that the fit saw, they differ by its square.
const ALIKE: f64 = 4.0;

/// Rewrites the verdict of `test`, and returns whether the log does not fit the model. `loudness` is its power against
/// the calibration's, where the error bars follow that.
pub(super) fn judge(test: &mut Innovations, held_out: &HeldOut, loudness: Option<f64>) -> bool {
    if test.agreement == Agreement::TooFew {
        return false;
    }
    // Held-out rows that are far quieter than the fit's noise are no stricter a standard than that noise.
    let excess = test.mean_square / held_out.mean_square.max(1.0);
    let autocorrelation = test.autocorrelation.unwrap_or(0.0);
    let unpredictable = |correlation: f64| 1.0 - correlation.powi(2);
    let (alike, rows) =
        if held_out.optimistic { (ALIKE * ALIKE, "own rows") } else { (ALIKE, "held-out rows") };
    let (agreement, finding) = if excess > alike {
        let bars = if loudness.is_some() { "are widened to match" } else { "may be too narrow" };
        (
            Agreement::TooLarge,
            format!("are larger than on the calibration's {rows}, so the error bars {bars}"),
        )
    } else if alike * unpredictable(autocorrelation) < unpredictable(held_out.autocorrelation) {
        (Agreement::Correlated, format!("are more correlated than on the calibration's {rows}"))
    } else if ALIKE * test.mean_square < held_out.mean_square.min(1.0) {
        (Agreement::TooSmall, format!("are smaller than on the calibration's {rows}, as in a quieter log"))
    } else {
        (Agreement::Agree, format!("agree with the calibration's {rows}"))
    };
    test.agreement = agreement;
    test.words = format!(
        "{finding} (mean square {} against {}, autocorrelation {autocorrelation:.2} against {:.2})",
        number(test.mean_square, 2),
        number(held_out.mean_square, 2),
        held_out.autocorrelation
    );
    // A log that is only louder has innovations to match.
    match agreement {
        Agreement::TooLarge => excess > alike * loudness.unwrap_or(1.0),
        other => other == Agreement::Correlated && ALIKE * excess > 1.0,
    }
}
