//! The example of the polynomial-window observer.

use std::ops::Range;

use uie_model::examples;
use uie_observers::{Designer, Method};

use super::trial::{ExampleTrial, failed, plot_errors, plot_estimates, short};
use super::{ClaimFinding, Example, Reproduction, Table, Verdict};
use crate::{Signal, SimError, Simulator};

const ROWS: Range<usize> = 0..101;
const LATE: Range<usize> = 50..101;
const STATES: Range<usize> = 0..3;
const INPUT: Range<usize> = 3..4;

pub(super) fn run() -> Result<Reproduction, SimError> {
    let chirp = Signal::from_fn(|k| (6.0 * k).sqrt().cos());
    let simulator = Simulator::new(examples::polynomial(), ROWS.end)?.unknown_inputs([chirp])?;
    let (mut trials, mut rows) = (Vec::new(), Vec::new());
    for order in 2..=4 {
        let design = Designer::new(Method::Polynomial).order(order).design(examples::polynomial());
        let design = design.map_err(failed("polynomial"))?;
        let trial =
            ExampleTrial::new(format!("order {order}"), &simulator, design.observer(simulator.sampling()))?;
        let noise = design.noise_gain().map_err(failed("polynomial"))?.map_or(f64::NAN, |gain| gain.input);
        let figures =
            vec![design.depth() as f64, trial.largest(STATES, LATE), trial.largest(INPUT, LATE), noise];
        rows.push((trial.name.clone(), figures));
        trials.push(trial);
    }
    let column = |index: usize| -> Vec<f64> { rows.iter().map(|(_, figures)| figures[index]).collect() };
    let [state, input, noise] = [1, 2, 3].map(column);
    let listed = |figures: &[f64]| figures.iter().map(|&figure| short(figure)).collect::<Vec<_>>().join(", ");
    let findings = vec![
        ClaimFinding::new(
            "A higher order gives better estimates",
            Verdict::of([&state, &input].iter().all(|errors| errors.is_sorted_by(|a, b| a > b))),
            format!(
                "the input's largest errors are {}; its noise gains are {}",
                listed(&input),
                listed(&noise)
            ),
        ),
        ClaimFinding::new(
            "At best both errors are of the order of 0.01",
            Verdict::of(state[2].max(input[2]) <= 0.01),
            format!(
                "at order 4 they are at most {} for the state and {} for the input",
                short(state[2]),
                short(input[2])
            ),
        ),
    ];
    let trials: Vec<&ExampleTrial> = trials.iter().collect();
    Ok(Reproduction {
        example: Example::Polynomial.name(),
        paper: "The paper on the polynomial-window unknown input observer",
        setup: "The paper's plant, of relative degree 2 and with a zero at −1.3, under the input cos √(6k) and without \
                noise. Errors are the largest over k = 50 … 100."
            .into(),
        findings,
        table: Table { header: vec!["polynomial", "window", "state error", "input error", "input noise gain"], rows },
        plots: vec![
            plot_estimates("input", &trials, INPUT.start, ROWS),
            plot_errors("state error", &trials, STATES, ROWS),
            plot_errors("input error", &trials, INPUT, ROWS),
        ],
    })
}
