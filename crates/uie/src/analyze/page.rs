//! The report of `uie analyze`.

use uie_observability::words::cut_short;
use uie_observability::{Analysis, Quantity, Recovery};

use super::Assessment;
use crate::report::{Cell, Page, Tone};

impl Assessment {
    /// A page for any browser, with the verdict, the poles and zeros, and the methods.
    pub fn report(&self) -> String {
        let Self { analysis, model, summary, .. } = self;
        let worst = analysis.inputs().iter().chain(analysis.states()).map(tone).max().unwrap_or(Tone::Good);
        let mut page = Page::new("analyze", &self.title, worst, &analysis.headline());
        page.warnings(summary);

        page.heading("What can be recovered");
        for (title, quantities) in [("Unknown input", analysis.inputs()), ("State", analysis.states())] {
            if !quantities.is_empty() {
                page.table(&[title, "Verdict"], verdict_rows(analysis, quantities));
            }
        }
        page.poles_and_zeros(model);
        for (title, lines) in analysis.obstacles().into_iter().filter(|(_, lines)| !lines.is_empty()) {
            page.heading(title);
            page.list(&lines);
        }

        page.heading("Methods");
        let group = |methods: &[&str], tone, text: &str, reason: &str| {
            (!methods.is_empty())
                .then(|| vec![methods.join(", ").into(), Cell::Marked(tone, text.into()), reason.into()])
        };
        let untried: Vec<&str> = self.untried_methods.iter().map(|method| method.name()).collect();
        let refused =
            self.refusals().into_iter().map(|(reason, methods)| group(&methods, Tone::Bad, "no", reason));
        let rows = [group(&self.applying(), Tone::Good, "yes", "")]
            .into_iter()
            .chain(refused)
            .chain([group(&untried, Tone::Caution, "not tried", "the model is large; add --all-methods")]);
        page.table(&["Method", "Applies", "Why not"], rows.flatten());

        for (title, lines) in self.sections() {
            page.heading(title);
            page.list(&lines);
        }
        page.heading("Tests");
        page.facts(&tests(analysis));
        page.summary(summary);
        page.html()
    }
}

fn tone(quantity: &Quantity) -> Tone {
    match quantity.recovery() {
        Recovery::Exact | Recovery::Asymptotic => Tone::Good,
        Recovery::Hidden => Tone::Bad,
        _ => Tone::Caution,
    }
}

/// Neighbours with one verdict share a row.
fn verdict_rows(analysis: &Analysis, quantities: &[Quantity]) -> Vec<Vec<Cell>> {
    let row = |alike: &[Quantity]| {
        let names = cut_short(alike.iter().map(Quantity::name));
        vec![names.into(), Cell::Marked(tone(&alike[0]), analysis.describe(&alike[0]))]
    };
    quantities.chunk_by(|a, b| analysis.describe(a) == analysis.describe(b)).map(row).collect()
}

fn tests(analysis: &Analysis) -> Vec<(String, String)> {
    let counts = [
        ("steps examined", analysis.horizon()),
        ("normal rank", analysis.structure().map(|structure| structure.normal_rank())),
        ("input delay", analysis.input_delay()),
        ("r0", analysis.r0()),
        ("r_min", analysis.r_min()),
    ];
    let counts = counts.into_iter().filter_map(|(name, count)| Some((name.into(), count?.to_string())));
    let verdicts = analysis.verdicts().into_iter();
    verdicts
        .filter_map(|(key, verdict)| Some((key.replace('_', " "), verdict?.to_string())))
        .chain(counts)
        .collect()
}
