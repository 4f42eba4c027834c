//! The papers' examples, with each claim beside what is measured.

use std::fmt;

use serde::Serialize;
use uie_observability::words::number;
use uie_sim::reproduce::{Example, Plot, Reproduction, Table, Verdict};

use crate::report::{Cell, Chart, Ink, Page, Size, Tone, Trace};
use crate::{Options, Result};

/// The width of the text, and the indent of a claim and of its measurement.
const WIDTH: usize = 100;
const INDENT: usize = 12;

/// What [`reproduce`] measured. It displays as text, and serializes as a list.
#[derive(Debug, Clone, Serialize)]
pub struct Reproductions(Vec<Reproduction>);

/// Runs examples of the papers. A claim that fails is a finding, not an error. Of `options` only the monitor counts.
pub fn reproduce(examples: &[Example], options: &Options) -> Result<Reproductions> {
    let run = |example: &Example| {
        options.begin(&format!("running {}", example.name()))?;
        Ok(example.run()?)
    };
    examples.iter().map(run).collect::<Result<_>>().map(Reproductions)
}

impl Reproductions {
    /// One for each example.
    pub fn results(&self) -> &[Reproduction] {
        &self.0
    }

    /// A page for any browser, with the claims, the tables and the plots.
    pub fn report(&self) -> String {
        page(&self.0).html()
    }
}

impl fmt::Display for Reproductions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}{}", self.0.iter().map(text).collect::<String>(), tally(&self.0))
    }
}

fn tally(results: &[Reproduction]) -> String {
    let verdicts = || results.iter().flat_map(|result| &result.findings).map(|finding| finding.verdict);
    let count = |verdict| verdicts().filter(|&other| other == verdict).count();
    format!(
        "Of {} claims: {} borne out, {} dependent on what the paper leaves open, {} contradicted.",
        verdicts().count(),
        count(Verdict::Holds),
        count(Verdict::Depends),
        count(Verdict::Fails)
    )
}

/// `text` in lines of at most [`WIDTH`], the first of which starts with `label`.
fn wrapped(label: &str, text: &str) -> String {
    let mut lines = vec![format!("{label:<INDENT$}")];
    for word in text.split_whitespace() {
        if lines.last().is_some_and(|line| line.chars().count() + word.chars().count() >= WIDTH) {
            lines.push(" ".repeat(INDENT));
        }
        lines.last_mut().into_iter().for_each(|line| *line += &format!(" {word}"));
    }
    lines.join("\n") + "\n"
}

fn cells(table: &Table) -> impl Iterator<Item = Vec<String>> {
    let row = |(name, figures): &(String, Vec<f64>)| {
        [name.clone()].into_iter().chain(figures.iter().map(|&figure| number(figure, 3))).collect()
    };
    table.rows.iter().map(row)
}

fn text(result: &Reproduction) -> String {
    let mut text = wrapped(result.example, result.paper) + &wrapped("", &result.setup);
    for finding in &result.findings {
        text += &format!("\n{}", wrapped("  paper", finding.claim));
        text += &wrapped(
            "  measured",
            &format!("{}: {}", finding.verdict.to_string().to_uppercase(), finding.measured),
        );
    }
    let header = result.table.header.iter().map(|&name| name.into()).collect();
    let rows: Vec<Vec<String>> = [header].into_iter().chain(cells(&result.table)).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let line = |row: &Vec<String>| {
        let figures =
            row.iter().enumerate().skip(1).map(|(column, cell)| format!("  {:>1$}", cell, width(column)));
        format!("  {:<2$}{}\n", row[0], figures.collect::<String>(), width(0))
    };
    format!("{text}\n{}\n", rows.iter().map(line).collect::<String>())
}

fn tone(verdict: Verdict) -> Tone {
    match verdict {
        Verdict::Holds => Tone::Good,
        Verdict::Depends => Tone::Caution,
        Verdict::Fails => Tone::Bad,
    }
}

fn page(results: &[Reproduction]) -> Page {
    let all_hold =
        results.iter().flat_map(|result| &result.findings).all(|finding| finding.verdict == Verdict::Holds);
    let subject = if let [only] = results { only.example } else { "The papers' examples" };
    let mut page =
        Page::new("reproduce", subject, if all_hold { Tone::Good } else { Tone::Caution }, &tally(results));
    for result in results {
        page.heading(&format!("{}: {}", result.example, result.paper));
        page.paragraph(&result.setup);
        let findings = result.findings.iter().map(|finding| {
            let verdict = Cell::Marked(tone(finding.verdict), finding.verdict.to_string());
            vec![finding.claim.into(), verdict, finding.measured.as_str().into()]
        });
        page.table(&["The paper says", "Verdict", "We measure"], findings);
        page.table(
            &result.table.header,
            cells(&result.table).map(|row| row.into_iter().map(Cell::Text).collect()),
        );
        // The first plot is wide, and the others stand in pairs where there are two.
        let size = |index| if index == 0 || result.plots.len() == 2 { Size::Wide } else { Size::Small };
        page.charts(result.plots.iter().enumerate().map(|(index, plot)| chart(plot, size(index))));
    }
    page
}

fn chart(plot: &Plot, size: Size) -> Chart {
    let height = |value: f64| {
        if plot.logarithmic { Some(value.log10()).filter(|h| h.is_finite()) } else { Some(value) }
    };
    let trace = |values: &[f64]| {
        Trace::of(
            size,
            plot.times.iter().zip(values).map(|(&time, &value)| (time, height(value).unwrap_or(f64::NAN))),
        )
    };
    let chart = Chart::new(&plot.title, size, "t");
    let chart = if plot.logarithmic { chart.logarithmic() } else { chart };
    let chart = plot.truth.iter().fold(chart, |chart, truth| chart.line("truth", Ink::Plain, trace(truth)));
    let traces = plot.traces.iter().enumerate();
    traces.fold(chart, |chart, (index, (name, values))| chart.line(name, Ink::Series(index), trace(values)))
}
