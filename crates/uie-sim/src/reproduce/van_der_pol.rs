//! The oscillator of Palanthandalam-Madapusi and Bernstein.

use std::ops::Range;

use uie_filters::{Named, NamedFilter};
use uie_model::{Key, examples};
use uie_observability::Structure;

use super::trial::{ExampleTrial, failed, plot_estimates, short};
use super::{ClaimFinding, Example, Reproduction, Table, Verdict};
use crate::{SimError, Simulator};

/// The last row of the run has no estimate of its input.
const ROWS: Range<usize> = 0..300;
const LATE: Range<usize> = 200..300;
/// By how much the first guess of x₁ is wrong in the second trial.
const OFFSET: f64 = 0.5;

pub(super) fn run() -> Result<Reproduction, SimError> {
    let (model, method) = (examples::van_der_pol(), Named::Palanthandalam);
    let dt = model.dt();
    let plant = model.to_builder().p0([[0.0; 2]; 2]).discrete()?;
    let simulator =
        Simulator::new(plant, ROWS.end + 1)?.input_law(move |_, x, d| d[0] = -dt * x[0] * x[0] * x[1]);
    let trial = |name: &str, offset: f64| {
        let guess = model.to_builder().x0([model.start().mean()[0] + offset, 0.0]).discrete()?;
        ExampleTrial::new(name, &simulator, NamedFilter::new(guess, method))
    };
    let (right, wrong) = (trial("right first guess", 0.0)?, trial("wrong first guess", OFFSET)?);
    let linear_part = model.to_builder().without(Key::Q).p0([[0.0; 2]; 2]).discrete()?;
    let open_loop = Simulator::new(linear_part, ROWS.end)?.run(0)?;
    let drift = (open_loop.states(ROWS.end - 1)[0] - right.simulation.states(ROWS.end - 1)[0]).abs();

    let fits = |trial: &ExampleTrial| [0, 1, 2].map(|entry| trial.fit(entry, ROWS));
    let left = |trial: &ExampleTrial| trial.mean_square(0..1, LATE).sqrt();
    let ([x1, x2, d], [wrong_x1, _, wrong_d]) = (fits(&right), fits(&wrong));
    let structure = Structure::new(&model).map_err(|error| failed(method.name())(error.into()))?;
    let zeros: Vec<String> = structure.zeros().iter().map(|zero| format!("a zero at z = {zero}")).collect();
    let findings = vec![
        ClaimFinding::new(
            "The filter follows the states closely, where the known linear part alone does not",
            Verdict::of_cases(&[x1.min(x2) > 90.0, wrong_x1 > 90.0]),
            format!(
                "the fit is {x1:.1}% for x1 and {x2:.1}% for x2 from the true start, but {wrong_x1:.1}% for x1 from a \
                 guess {OFFSET} off; the linear part alone ends {} off",
                short(drift)
            ),
        ),
        ClaimFinding::new(
            "The nonlinear term is recovered as the unknown input",
            Verdict::of_cases(&[d > 80.0, wrong_d > 80.0]),
            format!("the fit is {d:.1}% from the true start, and {wrong_d:.1}% from the wrong one"),
        ),
        ClaimFinding::new(
            "The plant is input and state observable, as the filter assumes",
            Verdict::of(structure.strongly_observable().holds()),
            format!(
                "it has {}, and the error in x1 is still {} after {} s",
                if zeros.is_empty() { "no zero".into() } else { zeros.join(" and ") },
                short(left(&wrong)),
                short(LATE.start as f64 * dt)
            ),
        ),
    ];
    let row = |trial: &ExampleTrial| (trial.name.clone(), [&fits(trial)[..], &[left(trial)]].concat());
    let plot = |(name, entry)| plot_estimates(name, &[&right, &wrong], entry, ROWS);
    Ok(Reproduction {
        example: Example::VanDerPol.name(),
        paper: "Palanthandalam-Madapusi and Bernstein, \"Unbiased Minimum-variance Filtering for Input Reconstruction\"",
        setup: format!(
            "The oscillator with x2 measured, and −dt·x1²·x2 as the unknown input. The paper gives no numbers; \
             dt = {dt}, the start (1, 0) and a sensor noise of 0.01 are ours."
        ),
        findings,
        table: Table {
            header: vec![
                method.name(),
                "fit of x1 (%)",
                "fit of x2 (%)",
                "fit of d (%)",
                "late RMS error in x1",
            ],
            rows: vec![row(&right), row(&wrong)],
        },
        plots: [("nonlinear term", 2), ("x1", 0), ("x2", 1)].map(plot).into(),
    })
}
