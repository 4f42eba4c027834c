//! Both examples of Fang, Shi and Yi.

use std::ops::Range;

use uie_filters::{Named, NamedFilter};
use uie_model::examples;

use super::trial::{ExampleTrial, plot_errors, plot_estimates, short};
use super::{ClaimFinding, Example, Reproduction, Table, Verdict};
use crate::{Signal, SimError, Simulator};

const PAPER: &str = "Fang, Shi and Yi, \"A New Algorithm for Simultaneous Input and State Estimation\"";
/// The rows that are measured, after the start has been forgotten.
const STEADY: Range<usize> = 100..200_100;
const SHOWN: Range<usize> = 100..160;
const STATES: Range<usize> = 0..2;
const INPUT: Range<usize> = 2..3;

fn simulator(input: Signal) -> Result<Simulator, SimError> {
    Simulator::new(examples::fang(), STEADY.end)?.unknown_inputs([input])
}

pub(super) fn white_input() -> Result<Reproduction, SimError> {
    let simulator = simulator(Signal::Uniform(30.0_f64.sqrt()))?;
    let trial =
        |named: Named| ExampleTrial::new(named.name(), &simulator, NamedFilter::new(examples::fang(), named));
    let (fang, exact) = (trial(Named::Fang)?, trial(Named::FangExact)?);
    let figures = |trial: &ExampleTrial| {
        let reported =
            trial.estimates.row(STEADY.end - 1).std().map_or(f64::NAN, |std| std[INPUT.start].powi(2));
        [reported, trial.mean_square(INPUT, STEADY), trial.mean_square(STATES, STEADY)]
    };
    let ([reported, measured, _], [_, least, _]) = (figures(&fang), figures(&exact));
    let [x1, x2, d] = [0, 1, 2].map(|entry| fang.fit(entry, STEADY));
    let findings = vec![
        ClaimFinding::new(
            "The input estimates are close to the inputs",
            Verdict::of(d > 85.0),
            format!(
                "the fit is {d:.1}%, with an error variance of {} against the input's 10",
                short(measured)
            ),
        ),
        ClaimFinding::new(
            "The state estimates differ only trivially from the states",
            Verdict::of(x1.min(x2) > 85.0),
            format!("the fit is {x1:.1}% for x1 and {x2:.1}% for x2"),
        ),
        ClaimFinding::new(
            "Algorithm 1 has the least variance, and reports its covariance",
            Verdict::of(measured < 1.02 * reported.min(least)),
            format!(
                "it reports {reported:.4} for the input and achieves {measured:.4}; fang-exact achieves {least:.4}"
            ),
        ),
    ];
    Ok(Reproduction {
        example: Example::Fang1.name(),
        paper: PAPER,
        setup: format!(
            "The paper's plant and noise, with a uniform white input of variance 10, over {} steps.",
            STEADY.len()
        ),
        findings,
        table: Table {
            header: vec![
                "method",
                "input variance reported",
                "input variance measured",
                "state variance measured",
            ],
            rows: [&fang, &exact].map(|trial| (trial.name.clone(), figures(trial).into())).into(),
        },
        plots: [("input", 2), ("x1", 0), ("x2", 1)]
            .map(|(name, entry)| plot_estimates(name, &[&fang], entry, SHOWN))
            .into(),
    })
}

pub(super) fn known_values() -> Result<Reproduction, SimError> {
    let (simulator, filter) =
        (simulator(Signal::Binary(10.0))?, || NamedFilter::new(examples::fang(), Named::Fang));
    let told = ExampleTrial::new(
        "values known",
        &simulator,
        filter().and_then(|filter| filter.with_alphabet(&[-10.0, 10.0])),
    )?;
    let plain = ExampleTrial::new("values unknown", &simulator, filter())?;
    let wrong = STEADY.filter(|&k| told.error(&INPUT, k) != 0.0).count();
    let figures =
        |trial: &ExampleTrial| [INPUT, STATES].map(|entries| trial.mean_square(entries, STEADY).sqrt());
    let ([_, with], [_, without]) = (figures(&told), figures(&plain));
    let findings = vec![
        ClaimFinding::new(
            "With the two values known, the estimates lie exactly on the inputs",
            Verdict::of(wrong == 0),
            format!("{wrong} of {} estimates differ from the input", STEADY.len()),
        ),
        ClaimFinding::new(
            "The state estimates become more accurate too",
            Verdict::of(with < without),
            format!("the RMS state error falls from {} to {}", short(without), short(with)),
        ),
    ];
    Ok(Reproduction {
        example: Example::Fang2.name(),
        paper: PAPER,
        setup:
            "The same plant, with an input of −10 or 10 at random. The paper gives no rule; we take the more \
                likely value, and feed it to the state update."
                .into(),
        findings,
        table: Table {
            header: vec!["fang", "RMS input error", "RMS state error"],
            rows: [&told, &plain].map(|trial| (trial.name.clone(), figures(trial).into())).into(),
        },
        plots: vec![
            plot_estimates("input", &[&told, &plain], 2, SHOWN),
            plot_errors("state error", &[&told, &plain], STATES, SHOWN),
        ],
    })
}
