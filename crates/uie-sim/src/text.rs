//! A [`Report`] as tables and plain words.

use std::fmt::{self, Display, Formatter};

use uie_observability::words::number;

use crate::{Figure, MethodReport, QuantityReport, Report};

const HEADINGS: [&str; 6] = ["", "bias", "RMSE", "reported std", "coverage", "settles at"];

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self { runs, steps, seed, .. } = self;
        writeln!(
            f,
            "{runs} runs of {steps} steps, seed {seed}. Figures are over the second half, with 95% intervals."
        )?;
        self.methods.iter().try_for_each(|method| write!(f, "\n{method}"))
    }
}

impl MethodReport {
    /// The findings in plain words, or that there are none.
    pub fn verdicts(&self) -> Vec<String> {
        let has_std =
            self.quantities.iter().any(|each| each.overall.is_some_and(|all| all.reported_std.is_some()));
        match (&self.findings[..], has_std) {
            ([], true) => vec!["passes: no bias shows, and its error bars are honest".into()],
            ([], false) => vec!["passes: no bias shows; it gives no error bars".into()],
            (findings, _) => findings.iter().map(ToString::to_string).collect(),
        }
    }
}

impl Display for MethodReport {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.method)?;
        self.verdicts().iter().try_for_each(|verdict| writeln!(f, "  {verdict}"))?;
        let mut rows = vec![HEADINGS.map(String::from)];
        rows.extend(self.quantities.iter().filter_map(cells));
        let width = |j: usize| rows.iter().map(|row| row[j].chars().count()).max().unwrap_or(0);
        let widths: [usize; 6] = std::array::from_fn(width);
        for row in rows.iter().filter(|_| rows.len() > 1) {
            let padded = row.iter().zip(widths).map(|(cell, width)| format!("  {cell:<width$}"));
            writeln!(f, "{}", padded.collect::<String>().trim_end())?;
        }
        for (name, test) in [("NEES", &self.nees), ("NIS", &self.nis)] {
            let Some(test) = test else { continue };
            let ([low, high], share) =
                (test.step_bounds.map(|end| number(end, 3)), 100.0 * test.steps_within_bounds);
            let overall = test.overall;
            writeln!(
                f,
                "  {name} per degree of freedom {overall}; {share:.0}% of steps within the chi-square bounds {low} to {high}"
            )?;
        }
        Ok(())
    }
}

fn cells(quantity: &QuantityReport) -> Option<[String; 6]> {
    let (overall, dash) = (quantity.overall?, || "-".into());
    Some([
        quantity.name.clone(),
        overall.bias.to_string(),
        overall.rmse.to_string(),
        overall.reported_std.map_or_else(dash, |std| number(std, 4)),
        overall.coverage.map_or_else(dash, |share| format!("{:.1}%", 100.0 * share)),
        quantity.settling_time.map_or_else(|| "not settled".into(), |time| number(time, 4)),
    ])
}

/// The value, and how far its interval reaches on the longer side.
impl Display for Figure {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let reach = (self.interval[1] - self.value).max(self.value - self.interval[0]);
        f.write_str(&number(self.value, 4))?;
        if reach.is_finite() { write!(f, " ± {}", number(reach, 2)) } else { Ok(()) }
    }
}
