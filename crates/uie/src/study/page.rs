//! The report of `uie montecarlo` and `uie merge`: the methods side by side.

use uie_observability::words::{cut_short, number};
use uie_sim::{Accuracy, Consistency, Flaw, MethodReport, Report};

use crate::Summary;
use crate::report::{Cell, Chart, Ink, PLOTTED, Page, Size, Tone, Trace, plotted};

pub(super) fn page(report: &Report, subject: &str, summary: &Summary) -> Page {
    let (tone, verdict) = verdict(report);
    let mut page = Page::new("montecarlo", subject, tone, &verdict);
    page.warnings(summary);

    page.heading("Methods");
    let Report { runs, steps, seed, methods, .. } = report;
    page.paragraph(&format!(
        "{runs} runs of {steps} steps, seed {seed}, with the same noise for all. Figures are over the second half, \
         with 95% intervals."
    ));
    let row = |method: &MethodReport| {
        vec![method.method.as_str().into(), Cell::Marked(tone_of(method), method.verdicts().join("; "))]
    };
    page.table(&["Method", "Verdict"], methods.iter().map(row));

    let Some(first) = methods.first() else { return page };
    let (states, inputs) = first.quantities.split_at(first.states);
    for (title, quantities) in [("Unknown inputs", inputs), ("States", states)] {
        if !quantities.is_empty() {
            page.heading(&plotted(title, quantities.len()));
        }
        for name in quantities.iter().take(PLOTTED).map(|quantity| &quantity.name) {
            page.table(
                &[name, "RMSE", "Reported std", "Bias", "Coverage", "Settles at"],
                figures(report, name),
            );
            let rmse = over_time(report, name, "RMSE", |step| step.rmse.value.log10()).logarithmic();
            page.charts([rmse, over_time(report, name, "bias", |step| step.bias.value).level("", 0.0)]);
        }
    }

    let tests = [
        consistency(report, "NEES: the errors against the reported covariance", |method| {
            method.nees.as_ref()
        }),
        consistency(report, "NIS: the innovations against theirs", |method| method.nis.as_ref()),
    ];
    if tests.iter().any(Option::is_some) {
        page.heading("Are the error bars honest?");
        page.paragraph(
            "Per degree of freedom, an honest method stays near 1, within its band at 95% of the steps. \
             Above the band it is overconfident.",
        );
        page.charts(tests.into_iter().flatten());
    }
    page.summary(summary);
    page
}

fn tone_of(method: &MethodReport) -> Tone {
    if [Flaw::Diverged, Flaw::Biased, Flaw::Overconfident].into_iter().any(|flaw| method.has(flaw)) {
        Tone::Bad
    } else if method.findings.is_empty() {
        Tone::Good
    } else {
        Tone::Caution
    }
}

fn verdict(report: &Report) -> (Tone, String) {
    let those = |test: &dyn Fn(&MethodReport) -> bool| {
        cut_short(report.methods.iter().filter(|method| test(method)).map(|method| &method.method))
    };
    let flaws = [
        ("Diverged", Flaw::Diverged),
        ("Biased", Flaw::Biased),
        ("Overconfident", Flaw::Overconfident),
        ("Underconfident", Flaw::Underconfident),
        ("Some estimates missing", Flaw::Incomplete),
        ("Too few runs for a verdict", Flaw::Inconclusive),
    ];
    let groups = [("No flaw found", those(&|method| method.findings.is_empty()))].into_iter();
    let groups = groups.chain(flaws.map(|(label, flaw)| (label, those(&|method| method.has(flaw)))));
    let mut sentences: Vec<_> = groups
        .filter(|(_, names)| !names.is_empty())
        .map(|(label, names)| format!("{label}: {names}."))
        .collect();
    sentences.extend(most_accurate(report));
    let all_are = |tone| report.methods.iter().all(|method| tone_of(method) == tone);
    (
        [Tone::Good, Tone::Bad].into_iter().find(|&tone| all_are(tone)).unwrap_or(Tone::Caution),
        sentences.join(" "),
    )
}

/// Which method has the least error on each unknown input, where there is a choice.
fn most_accurate(report: &Report) -> Option<String> {
    let [first, _, ..] = &report.methods[..] else { return None };
    let winners = first.quantities[first.states..].iter().filter_map(|input| {
        let rmse = |method: &MethodReport| Some(method.quantity(&input.name)?.overall?.rmse.value);
        let scored = report.methods.iter().filter_map(|method| Some((rmse(method)?, &method.method)));
        Some(format!("{} on {}", scored.min_by(|a, b| a.0.total_cmp(&b.0))?.1, input.name))
    });
    Some(cut_short(winners)).filter(|list| !list.is_empty()).map(|list| format!("Least RMSE: {list}."))
}

/// One row for each method, whose bars show the true and the reported error on one scale.
fn figures(report: &Report, name: &str) -> Vec<Vec<Cell>> {
    let overall = || report.methods.iter().filter_map(|method| method.quantity(name)?.overall);
    let largest =
        overall().map(|all| all.rmse.value.max(all.reported_std.unwrap_or(0.0))).fold(0.0, f64::max);
    let row = |method: &MethodReport| {
        let (quantity, none) = (method.quantity(name), || Cell::from("–"));
        let Some(all) = quantity.and_then(|quantity| quantity.overall) else {
            return vec![method.method.as_str().into(), "no estimate".into(), none(), none(), none(), none()];
        };
        vec![
            method.method.as_str().into(),
            Cell::Bar(all.rmse.value / largest, all.rmse.to_string()),
            all.reported_std.map_or_else(none, |std| Cell::Bar(std / largest, number(std, 4))),
            all.bias.to_string().into(),
            all.coverage.map_or_else(none, |share| format!("{:.1}%", 100.0 * share).into()),
            quantity
                .and_then(|quantity| quantity.settling_time)
                .map_or("not settled".into(), |t| number(t, 4).into()),
        ]
    };
    report.methods.iter().map(row).collect()
}

fn over_time(report: &Report, name: &str, figure: &str, height: fn(&Accuracy) -> f64) -> Chart {
    let chart = Chart::new(format!("{name}: {figure}"), Size::Small, "t");
    report.methods.iter().enumerate().fold(chart, |chart, (index, method)| {
        let steps = method.quantity(name).into_iter().flat_map(|quantity| &quantity.over_time);
        let points = report
            .times
            .iter()
            .zip(steps)
            .map(|(&time, step)| (time, step.as_ref().map_or(f64::NAN, height)));
        chart.line(&method.method, Ink::Series(index), Trace::of(Size::Small, points))
    })
}

/// `None` if no method has the test.
fn consistency(
    report: &Report,
    title: &str,
    test: fn(&MethodReport) -> Option<&Consistency>,
) -> Option<Chart> {
    report.methods.iter().find_map(test)?;
    let mut chart = Chart::new(title, Size::Wide, "t").logarithmic().level("", 0.0);
    for (index, method) in report.methods.iter().enumerate() {
        let (mut line, mut band) = (Trace::new(Size::Wide), Trace::new(Size::Wide));
        for (&time, step) in report.times.iter().zip(test(method).iter().flat_map(|test| &test.over_time)) {
            let (value, [low, high]) = step.unwrap_or((f64::NAN, [f64::NAN; 2]));
            line.push(time, value.log10());
            band.push_range(time, low.log10(), high.log10());
        }
        chart = chart.band("", Ink::Series(index), band).line(&method.method, Ink::Series(index), line);
    }
    Some(chart)
}
